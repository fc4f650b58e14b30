import type { ReactNode } from 'react';
import { Link, useLocation } from 'react-router';
import { useAddressWith, useFilter } from '../addresses';
import { formatNumber } from '../format';
import { Empty } from './page';

const PAGE_SIZE = 50;

/**
 * `wide` takes the spare room and wraps, `line` takes it and is cut off, `measure` is a `number` whose unit makes it
 * clear without its heading, and `action` has no visible heading.
 */
type Kind = 'wide' | 'line' | 'number' | 'measure' | 'action';
export type Column<Row> = [heading: string, cell: (row: Row) => ReactNode, kind?: Kind];

interface TableProps<Row> {
  label: string;
  rows: Row[];
  rowKey(row: Row): string | number;
  columns: (Column<Row> | false)[];
  empty: ReactNode;
  /** On a phone, wraps each row and leaves out its `number` columns, in place of scrolling sideways. */
  stacks?: boolean;
  /** For a list that is paged by cursor: that of the next page, if there is one. */
  next?: string | null;
}

export function Table<Row>({ next, ...props }: TableProps<Row>): ReactNode {
  return (
    <>
      <Rows {...props} />
      {next !== undefined && <CursorPager next={next} />}
    </>
  );
}

function Rows<Row>({ label, rows, rowKey, empty, ...props }: TableProps<Row>): ReactNode {
  if (rows.length === 0) return <Empty>{empty}</Empty>;
  const columns = props.columns.filter((column) => column !== false);
  return (
    <div className="scroller" role="group" aria-label={label} tabIndex={0}>
      <table aria-label={label} className={props.stacks ? 'stacks' : undefined}>
        <thead>
          <tr>
            {columns.map(([heading, , kind], index) => (
              <th key={index} scope="col" className={kind}>
                {kind === 'action' ? <span className="unseen">{heading}</span> : heading}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={rowKey(row)}>
              {columns.map(([, cell, kind], index) => (
                <td key={index} className={kind}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** It stays the same element where it leads nowhere, so that it keeps the focus at the end of a list. */
function Step({ to, state, children }: { to: string | false; state?: unknown; children: string }): ReactNode {
  return (
    <Link
      className="button"
      to={to || {}}
      state={state}
      aria-disabled={to === false}
      onClick={(event) => to === false && event.preventDefault()}
      preventScrollReset
    >
      {children}
    </Link>
  );
}

/** The query of a list that is paged by number. */
export function usePage(limit = PAGE_SIZE): { page: number; limit: number } {
  return { page: Math.max(0, Math.floor(Number(useFilter('page')[0])) || 0), limit };
}

export function NumberPager({ total, size }: { total: number; size?: number }): ReactNode {
  const { page, limit } = usePage(size);
  const addressWith = useAddressWith();
  if (total <= limit && page === 0) return null;
  const [first, last] = [page * limit + 1, (page + 1) * limit].map((place) => Math.min(place, total));
  // A shared address can name a page that is no longer there.
  const lastPage = Math.max(0, Math.ceil(total / limit) - 1);
  const pageAt = (wanted: number): string => addressWith({ page: Math.min(wanted, lastPage) || undefined });
  const shown = page > lastPage ? 'None' : `${formatNumber(first)}–${formatNumber(last)}`;
  return (
    <div className="pager">
      <span>{`${shown} of ${formatNumber(total)}`}</span>
      <Step to={page > 0 && pageAt(0)}>First</Step>
      <Step to={page > 0 && pageAt(page - 1)}>Previous</Step>
      <Step to={page < lastPage && pageAt(page + 1)}>Next</Step>
      <Step to={page !== lastPage && pageAt(lastPage)}>Last</Step>
    </div>
  );
}

/** A cursor leads one way only, so the way back is kept in the browser's history. */
export function CursorPager({ next }: { next: string | null }): ReactNode {
  const [cursor] = useFilter('cursor');
  const addressWith = useAddressWith();
  const earlier: string[] = useLocation().state?.cursors ?? [];
  if (!cursor && next === null) return null;
  return (
    <div className="pager">
      <Step to={cursor !== '' && addressWith({ cursor: undefined })}>First</Step>
      <Step
        to={earlier.length > 0 && addressWith({ cursor: earlier.at(-1) })}
        state={{ cursors: earlier.slice(0, -1) }}
      >
        Previous
      </Step>
      <Step to={next !== null && addressWith({ cursor: next })} state={{ cursors: [...earlier, cursor] }}>
        Next
      </Step>
    </div>
  );
}
