import { readFileSync } from 'node:fs';
import type { AxeResults, RunOptions } from 'axe-core';
import { chromium, type Browser, type Locator, type Page } from 'playwright-core';
import { findProgram, type Program } from '../../engine/support/programs';

/** Chromium without its windows and toolbars, which take two thirds of the processor time of opening a page. */
const HEADLESS_SHELL: Program = {
  command: 'chromium-headless-shell',
  version: 'system',
  setting: { variable: 'CHROMIUM_PATH', path: process.env.CHROMIUM_PATH },
  aptPackage: 'chromium-headless-shell',
  advice: 'run "apt install chromium-headless-shell", or set CHROMIUM_PATH to a Chromium or Chrome executable',
};
const FLAGS = [
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  '--disable-gpu',
  '--disable-software-rasterizer',
  '--in-process-gpu',
  // A page lives too briefly for optimised code to repay its compiling.
  '--js-flags=--max-lazy --no-turbofan --no-maglev --single-threaded',
];
const AXE = readFileSync(require.resolve('axe-core/axe.min.js'), 'utf8');
const [FIRST_HURRY_MS, LAST_HURRY_MS] = [300, 1000];

/** Lets `see` fire a page's intervals ahead of time. */
export const NOTE_INTERVALS = `{
  const [set, clear, callbacks] = [setInterval, clearInterval, new Map()];
  window.setInterval = (callback, ms) => { const id = set(callback, ms); callbacks.set(id, callback); return id; };
  window.clearInterval = (id) => { callbacks.delete(id); clear(id); };
  window.fireIntervals = () => [...callbacks.values()].forEach((callback) => callback());
}`;

/** It can reach loopback only. The caller closes it. */
export async function startHeadlessShell(): Promise<Browser> {
  return chromium.launch({ executablePath: await findProgram(HEADLESS_SHELL), args: FLAGS });
}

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
