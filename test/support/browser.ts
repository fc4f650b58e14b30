import { chromium, type Browser } from 'playwright-core';
import { findProgram, type Program } from '../../engine/support/programs';

const describe = (command: string): Program => ({
  command,
  version: 'system',
  setting: { variable: 'CHROMIUM_PATH', path: process.env.CHROMIUM_PATH },
  aptPackage: command,
  advice: `run "apt install ${command}", or set CHROMIUM_PATH to a Chromium or Chrome executable`,
});

const FLAGS = [
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
  ...['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic'],
  ...['--no-first-run', '--disable-gpu', '--disable-software-rasterizer', '--in-process-gpu'],
  // A page lives too briefly for optimised code to repay its compiling.
  '--js-flags=--max-lazy --no-turbofan --no-maglev --single-threaded',
];

/** Headless Chromium that can reach loopback only. The caller closes it. */
export async function startBrowser(): Promise<Browser> {
  // The shell lacks windows and toolbars, which take two thirds of the processor time of opening a page.
  const executablePath = await findProgram(describe('chromium-headless-shell')).catch(() =>
    findProgram(describe('chromium')),
  );
  return chromium.launch({ executablePath, args: FLAGS });
}
