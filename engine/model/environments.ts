/** What an environment may be called, and finding one by its name. */
import { listExisting, SynclineError } from './errors';

/** Every store has these, and they cannot be removed. */
export const BUILT_IN_ENVIRONMENTS = ['dev', 'prod'];
/** The console has pages of its own at these paths. */
const RESERVED_NAMES = ['assets', 'sign-in'];

export function nameKeyVariable(environment: string, prefix = 'SYNCLINE'): string {
  return `${prefix}_SECRET_KEY_${environment.toUpperCase().replaceAll('-', '_')}`;
}

/** A name becomes part of a variable, a cookie and a path. */
export function checkEnvironmentName(name: string): void {
  if (!/^[a-z\d][\w-]{0,63}$/i.test(name)) {
    const message =
      "An environment's name has up to 64 ASCII letters, digits, _ and -, and begins with a letter or digit.";
    throw new SynclineError('invalid_name', message);
  }
  if (RESERVED_NAMES.includes(name)) {
    throw new SynclineError('invalid_name', `The console uses the name "${name}" for itself; choose another.`);
  }
}

export function pickEnvironment<Named extends { name: string }>(all: Named[], name: string): Named {
  const names = all.map((each) => each.name);
  if (names.includes(name)) return all[names.indexOf(name)];
  const message = `There is no environment "${name}"; ${listExisting('environments', names)}.`;
  throw new SynclineError('unknown_environment', message, 'not_found');
}
