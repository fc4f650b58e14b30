/** Controls whose value is a query parameter of the page's address. */
import { useEffect, useRef, type ReactNode } from 'react';
import { Link, useSearchParams } from 'react-router';
import { useFilters, useFilter } from '../addresses';
import { useIntegrationKeys } from '../api/hooks';
import type { Owner } from '../api/request';
import { useMay, type RouteName } from '../api/rights';

const TYPING_PAUSE_MS = 200;

export type Tab = [name: string, text: string, needs: RouteName, Content: (props: { tabs: ReactNode }) => ReactNode];

interface ChoiceProps {
  name: string;
  label: string;
  /** The first is the default. */
  options: [value: string, text: string][];
}

export function SelectFilter({ name, label, options }: ChoiceProps): ReactNode {
  const [value, set] = useFilter(name, options[0][0]);
  return (
    <select aria-label={label} value={value} onChange={(event) => set(event.target.value)}>
      {options.map(([value, text]) => (
        <option key={value} value={value}>
          {text}
        </option>
      ))}
    </select>
  );
}

export function SegmentFilter({ name, label, options, fallback }: ChoiceProps & { fallback?: string }): ReactNode {
  const [chosen, set] = useFilter(name, fallback ?? options[0][0]);
  return (
    <div role="group" aria-label={label} className="segments">
      {options.map(([value, text]) => (
        <button key={value} aria-pressed={value === chosen} onClick={() => set(value)}>
          {text}
        </button>
      ))}
    </div>
  );
}

/** Each tab has filters of its own, so going to one drops the rest of the query. */
export function Tabs({ label, options }: Omit<ChoiceProps, 'name'>): ReactNode {
  const chosen = useSearchParams()[0].get('tab') ?? options[0][0];
  return (
    <nav aria-label={label} className="tabs">
      {options.map(([value, text]) => (
        <Link key={value} to={`?tab=${value}`} aria-current={value === chosen || undefined} preventScrollReset>
          {text}
        </Link>
      ))}
    </nav>
  );
}

export function SearchFilter({ name, label }: { name: string; label: string }): ReactNode {
  const [value, set] = useFilter(name);
  const input = useRef<HTMLInputElement>(null);
  const timer = useRef<number>(undefined);
  useEffect(() => () => clearTimeout(timer.current), []);
  useEffect(() => {
    if (document.activeElement !== input.current) input.current!.value = value;
  }, [value]);
  return (
    <input
      ref={input}
      type="search"
      aria-label={label}
      placeholder={label}
      onChange={({ target }) => {
        clearTimeout(timer.current);
        timer.current = window.setTimeout(() => set(target.value.trim()), TYPING_PAUSE_MS);
      }}
    />
  );
}

/** Shows the tab that the address names, of those that the session may see. */
export function Tabbed({ label, tabs }: { label: string; tabs: Tab[] }): ReactNode {
  const may = useMay();
  const [wanted] = useFilter('tab');
  const allowed = tabs.filter(([, , needs]) => may(needs));
  const [name, , , Content] = allowed.find(([name]) => name === wanted) ?? allowed[0] ?? tabs[0];
  const options = allowed.map(([name, text]): [string, string] => [name, text]);
  return <Content key={name} tabs={options.length > 1 && <Tabs label={label} options={options} />} />;
}

/** The integration and the connection that the address narrows a list to. */
export function useOwnerFilter(): Partial<Owner> {
  const { integration, connection } = useFilters('integration', 'connection');
  return { provider_config_key: integration || undefined, connection_id: (integration && connection) || undefined };
}

export function IntegrationFilter(): ReactNode {
  const keys = useIntegrationKeys();
  if (keys.length === 0) return null;
  const options = keys.map((key): [string, string] => [key, key]);
  return <SelectFilter name="integration" label="Integration" options={[['', 'All integrations'], ...options]} />;
}
