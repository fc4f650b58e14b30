import { parseTree, printParseErrorCode, type Node, type ParseError } from 'jsonc-parser';
import { fileError, lineAt, readTextFile } from './text-file';

function describe(text: string, { error, offset }: ParseError): string {
  if (text.trim() === '') return 'it is empty';
  if (/['‘’“”]/.test(text[offset] ?? '')) return 'names and strings need straight double quotes (")';
  if (text.startsWith('```', offset)) return 'it has a Markdown fence';
  const name = printParseErrorCode(error);
  if (name === 'InvalidSymbol') return 'only numbers, true, false and null may go without quotes';
  return name.replace(/\B[A-Z]/g, ' $&').toLowerCase();
}

function readValue({ type, value, offset, length, children = [] }: Node, text: string): unknown {
  if (type === 'array') return children.map((child) => readValue(child, text));
  if (type === 'object')
    return Object.fromEntries(children.map((pair) => pair.children!.map((child) => readValue(child, text))));
  const source = text.slice(offset, offset + length);
  return type === 'number' && /^-?\d+$/.test(source) && !Number.isSafeInteger(value) ? source : value;
}

/**
 * JSON that a person wrote, so comments and trailing commas are allowed. An integer beyond 2^53 becomes a string, as it
 * does in a response. `file` names the text in messages.
 */
export function parseJsonText(text: string, file: string): unknown {
  try {
    if (!/(^|[:,[])\s*-?\d{16}/.test(text)) return JSON.parse(text);
  } catch {
    // The slower parser is more tolerant, and knows the line.
  }
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true });
  if (tree && errors.length === 0) return readValue(tree, text);
  throw fileError(file, lineAt(text, errors[0].offset), `this is not valid JSON: ${describe(text, errors[0])}.`);
}

export function readJsonFile(path: string, file: string = path): unknown {
  return parseJsonText(readTextFile(path, file), file);
}
