import { resolve } from 'node:path';
import type { Command } from 'commander';
import { parseSettings } from '../../../engine/model/settings';
import { plural } from '../../../engine/support/text';
import { backUpStore } from '../../../engine/store/admin/backup';
import { printError, report } from '../output';

export function configure(command: Command): void {
  command
    .argument('<file>', 'a file that does not exist yet')
    .option('--json', 'print JSON')
    .action(async (file: string, options: { json?: boolean }) => {
      const { bytes, auditError } = await backUpStore(parseSettings(), resolve(file));
      if (auditError) printError(`The backup is whole, but the audit log could not be told: ${auditError}`);
      const text = `Wrote ${file} (${plural(bytes, 'byte')}). Restoring it needs the encryption key, which is not in it.`;
      report(options, { file: resolve(file), bytes }, text);
    });
}
