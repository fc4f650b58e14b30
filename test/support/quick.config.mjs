// The test files that start no Temporal, database server, Gitea or browser, judged by what they import.
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import whole from '../../jest.config.mjs';

const tests = join(dirname(fileURLToPath(import.meta.url)), '..');
const SERVERS = /support\/(temporal|postgres|mysql|gitea|seaweedfs|browser)\.ts$/;
/** These start a server through the CLI or a tool, or install a program. */
const BY_COMMAND = /(tutorial|demo|chaos|compose|scaffold)\.test\.ts$/;

function needsServer(file, seen = new Set()) {
  if (!file.startsWith(tests) || !existsSync(file) || seen.size === seen.add(file).size) return false;
  const imports = [...readFileSync(file, 'utf8').matchAll(/from '(\.[^']+)'/g)];
  return SERVERS.test(file) || imports.some(([, path]) => needsServer(join(dirname(file), `${path}.ts`), seen));
}

const files = readdirSync(tests, { recursive: true }).map((file) => join(tests, file));
export default {
  ...whole,
  globalSetup: undefined,
  maxWorkers: 3,
  rootDir: join(tests, '..'),
  testMatch: files.filter((file) => file.endsWith('.test.ts') && !BY_COMMAND.test(file) && !needsServer(file)),
};
