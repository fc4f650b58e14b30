import { once } from 'node:events';

/** Text from records, logs and errors must not be able to steer the terminal. */
export function plainText(text: string): string {
  return text.replace(
    // eslint-disable-next-line no-control-regex
    /[\x00-\x08\x0b-\x1f\x7f-\x9f]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function print(text: string): void {
  process.stdout.write(`${plainText(text)}\n`);
}

export function printError(text: string): void {
  process.stderr.write(`${plainText(text)}\n`);
}

/** Writes to a file or pipe exactly, and waits while the reader is behind. */
export async function stream(text: string): Promise<void> {
  const safe = process.stdout.isTTY ? plainText(text.replaceAll('\r\n', '\n')) : text;
  if (!process.stdout.write(safe)) await once(process.stdout, 'drain');
}

/** With `--json` prints the value, and otherwise the text for people. */
export function report(options: { json?: boolean }, value: unknown, text: string): void {
  print(options.json ? JSON.stringify(value, null, 2) : text);
}

export function formatTable(headings: string[], rows: (string | number)[][]): string {
  const lines = [headings, ...rows].map((row) => row.map((cell) => plainText(String(cell).replace(/\s+/g, ' '))));
  const widths = headings.map((_, column) => lines.reduce((width, row) => Math.max(width, row[column].length), 0));
  return lines
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column]))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}
