import { useEffect, useRef, useState, type FormEvent, type ReactNode } from 'react';
import { useChange, type Change } from '../api/hooks';
import { ApiError } from '../api/request';
import { announce } from './announcer';
import { Problem } from './page';

export type Tone = 'primary' | 'danger';
export type Values = Record<string, string>;

export interface FormProps {
  submit: string;
  tone?: Tone;
  change: Change<Values>;
  /** It edits what exists, so it sends nothing while its fields are as it showed them. */
  edits?: boolean;
  /** Closing it stops the work. Any other change cannot be called back once it is sent. */
  stoppable?: boolean;
  /** Called after the change, or in place of it. */
  onClose(): void;
  children?: ReactNode;
}

const CONTROLS = 'input:not([type=hidden]), select, textarea';

/** A line loses the spaces that came with a paste. Only a password, or what was stored so, may really have them. */
function readValues(form: HTMLFormElement): Values {
  const values = Object.fromEntries(new FormData(form)) as Values;
  for (const { name, value, defaultValue } of form.querySelectorAll<HTMLInputElement>('input, textarea')) {
    const isLine = !value.trim().includes('\n') && !name.endsWith('password');
    if (name in values && value !== defaultValue && isLine) values[name] = value.trim();
  }
  return values;
}

/** Marks the control that the server has refused, and says why in its label's words. */
function blameControl(form: HTMLFormElement, error: Error): Error {
  const field = error instanceof ApiError ? error.field : undefined;
  const fold = (path: string): string => `.${path.replaceAll('_', '').toLowerCase()}.`;
  const control = [...form.querySelectorAll<HTMLInputElement>(`${CONTROLS}, fieldset`)].find(
    ({ name }) => field && name && fold(field.path.join('.')).includes(fold(name)),
  );
  const label = (control?.labels?.[0] ?? control?.querySelector('legend'))?.textContent?.replace(' (optional)', '');
  if (!field || !control || !label) return error;
  control.ariaInvalid = 'true';
  control.focus();
  const reason = field.message.replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase()).replace(/\.$/, '');
  return new Error(`“${label}” is not valid: ${reason}.`);
}

function useNoEscape(active: boolean): void {
  useEffect(() => {
    if (!active) return;
    const ignore = (event: KeyboardEvent): void => void (event.key === 'Escape' && event.preventDefault());
    document.addEventListener('keydown', ignore, true);
    return () => document.removeEventListener('keydown', ignore, true);
  }, [active]);
}

export function Form({ submit, tone = 'primary', change, edits, stoppable, onClose, children }: FormProps): ReactNode {
  const { mutateAsync, isPending } = useChange(change);
  const [problem, setProblem] = useState<Error | null>(null);
  const ref = useRef<HTMLFormElement>(null);
  const shown = useRef('');
  const isBound = isPending && !stoppable;
  useNoEscape(isBound);
  useEffect(() => {
    const form = ref.current!;
    shown.current = JSON.stringify(readValues(form));
    // Enter in a field submits its form, so a second press of the key that opened this would be taken for consent.
    form
      .querySelector<HTMLElement>(form.matches(':valid:has(.solid.danger)') ? '.cancel' : `${CONTROLS}, .cancel`)
      ?.focus();
  }, []);

  async function send(event: FormEvent): Promise<void> {
    event.preventDefault();
    if (isPending) return;
    const form = ref.current!;
    const values = readValues(form);
    for (const control of form.querySelectorAll('[aria-invalid]')) control.ariaInvalid = null;
    setProblem(null);
    try {
      if (edits && JSON.stringify(values) === shown.current) announce('Nothing was changed.');
      else await mutateAsync(values);
      onClose();
    } catch (error) {
      if (form.isConnected) setProblem(blameControl(form, error as Error));
      else if (!stoppable) announce((error as Error).message, true);
    }
  }

  return (
    <form ref={ref} aria-busy={isPending} onSubmit={(event) => void send(event)}>
      {children}
      <Problem error={problem} />
      <div className="row form-buttons">
        <button type="button" className="cancel" aria-disabled={isBound} onClick={isBound ? undefined : onClose}>
          Cancel
        </button>
        <button className={`solid ${tone}`} aria-disabled={isPending}>
          {submit}
        </button>
      </div>
      {isBound && (
        <p role="status" className="muted">
          Sent. Waiting for the answer…
        </p>
      )}
    </form>
  );
}

/** Text that must be JSON, to be sent as it was typed, since parsing it here would round a long id. */
export function requireJson(label: string, text: string): string {
  try {
    JSON.parse(text);
    return text;
  } catch (error) {
    throw new Error(`“${label}” is not valid JSON: ${(error as Error).message}`, { cause: error });
  }
}
