import { readFileSync } from 'node:fs';
import type { AxeResults, RunOptions } from 'axe-core';
import type { Locator, Page } from 'playwright-core';

const AXE = readFileSync(require.resolve('axe-core/axe.min.js'), 'utf8');
const [FIRST_HURRY_MS, LAST_HURRY_MS] = [300, 1000];

/** Lets `see` fire a page's intervals ahead of time. */
export const NOTE_INTERVALS = `{
  const [set, clear, callbacks] = [setInterval, clearInterval, new Map()];
  window.setInterval = (callback, ms) => { const id = set(callback, ms); callbacks.set(id, callback); return id; };
  window.clearInterval = (id) => { callbacks.delete(id); clear(id); };
  window.fireIntervals = () => [...callbacks.values()].forEach((callback) => callback());
}`;

/** Waits for an element, and has the page poll early meanwhile. What the page never polls for stays as it is. */
export async function see(locator: Locator, state: 'visible' | 'detached' = 'visible') {
  let timer: NodeJS.Timeout;
  const hurry = (ms: number) => {
    timer = setTimeout(() => {
      // It fails only while the page is being replaced or closed, which the wait itself reports.
      locator
        .page()
        .evaluate('fireIntervals()')
        .catch(() => {});
      hurry(Math.min(1.5 * ms, LAST_HURRY_MS));
    }, ms);
  };
  hurry(FIRST_HURRY_MS);
  await locator.waitFor({ state }).finally(() => clearTimeout(timer));
}

/** Only text leaves the page, since axe's whole results are slow to pass. */
export async function findViolations(page: Page, options: RunOptions): Promise<string[]> {
  if (!(await page.evaluate('"axe" in window'))) await page.evaluate(AXE);
  const describe = ({ violations }: AxeResults) =>
    violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`));
  const all: RunOptions = { resultTypes: ['violations'], selectors: false, preload: false, ...options };
  return page.evaluate(`axe.run(${JSON.stringify(all)}).then(${describe})`);
}
