import { createInterface } from 'node:readline/promises';
import { Option, type Command } from 'commander';
import { compileListed, findProjectFolder, openProject, type FunctionFilter, type Project } from './authoring/project';
import { SynclineError } from '../../engine/model/errors';
import type { FunctionManifest } from '../../engine/model/manifest';
import { CompileError, formatProblems, type Problem } from '../../engine/runtime/bundler';
import { printError } from './output';

export interface AuthoringOptions {
  autoConfirm?: boolean;
  interactive?: boolean;
}

export const EXIT_CODES = { compile: 10, deploy: 11, dryrun: 12 };

/** Nango takes these on every command. Syncline has no telemetry and updates nothing, so the hidden ones do nothing. */
export function withAuthoringOptions(command: Command): Command {
  for (const flag of ['--debug', '--no-dependency-update', '--no-telemetry'])
    command.addOption(new Option(flag).hideHelp());
  return command.option('--auto-confirm', 'answer yes instead of asking').option('--no-interactive', 'never ask');
}

export function openCurrentProject(): Promise<Project> {
  return openProject(findProjectFolder(process.cwd()));
}

/** Compiles the project in this folder for a command that generates files from it. */
export async function readManifests(): Promise<{ folder: string; manifests: FunctionManifest[] }> {
  const project = await openCurrentProject();
  const { functions, warnings } = await compileListed(project);
  printWarnings(warnings);
  return { folder: project.folder, manifests: functions.map(({ manifest }) => manifest) };
}

export function printWarnings(warnings: Problem[]): void {
  if (warnings.length > 0) printError(formatProblems(warnings).replace(/^/gm, 'Warning: '));
}

/** Gives a command's failure its exit code. A compile error has its own, whichever command met it. */
export async function runWithExitCode(code: number, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    process.exitCode = error instanceof CompileError ? EXIT_CODES.compile : code;
    throw error;
  }
}

export function canAsk(options: AuthoringOptions): boolean {
  return options.interactive !== false && !process.env.CI && !!process.stdin.isTTY && !!process.stderr.isTTY;
}

async function ask(question: string): Promise<string> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  try {
    return (await terminal.question(question).catch(() => '')).trim();
  } finally {
    terminal.close();
  }
}

export async function confirm(question: string): Promise<boolean> {
  return /^y(es)?$/i.test(await ask(`${question} [y/N] `));
}

/** An argument that was left out is asked for, if there is someone to ask. */
export async function requireArgument(
  value: string | undefined,
  what: string,
  usage: string,
  options: AuthoringOptions,
): Promise<string> {
  const answer = value ?? (canAsk(options) ? await ask(`Which ${what}? `) : '');
  if (answer === '') throw new SynclineError('missing_argument', `The ${what} is missing. Usage: syncline ${usage}`);
  return answer;
}

export interface FilterOptions {
  integration?: string;
  sync?: string;
  action?: string;
}

export function withFilterOptions(command: Command): Command {
  return command
    .option('-i, --integration <name>', 'only this integration')
    .addOption(new Option('-s, --sync <name>', 'only this sync').conflicts('action'))
    .option('-a, --action <name>', 'only this action');
}

export function toFilter({ integration, sync, action }: FilterOptions): FunctionFilter {
  return {
    integration,
    name: sync ?? action,
    kind: sync !== undefined ? 'sync' : action !== undefined ? 'action' : undefined,
  };
}
