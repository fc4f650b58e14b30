import type { ReactNode } from 'react';
import { useFilters } from '../../addresses';
import { useRead, type Call } from '../../api/hooks';
import type { AuditPage } from '../../api/types';
import { formatMoment, formatNumber, plural } from '../../format';
import { ActionButton } from '../../ui/actions';
import { SearchFilter } from '../../ui/filters';
import { Loaded, Panel, TabBar } from '../../ui/page';
import { Table } from '../../ui/table';
import { Nothing, download } from '../../ui/values';

const [PAGE_EVENTS, EXPORT_PAGE_EVENTS] = [50, 1000];

function renderAction({ action, count, error }: AuditPage['events'][number]): ReactNode {
  return (
    <>
      <span className="mono">{action}</span>
      {count > 1 && <Nothing>{` × ${formatNumber(count)}`}</Nothing>}
      {error && <span className="toned bad"> ended in {error}</span>}
    </>
  );
}

export function Audit({ tabs }: { tabs: ReactNode }): ReactNode {
  const { key, action, connection, cursor } = useFilters('key', 'action', 'connection', 'cursor');
  const filter = { key, action, connection_id: connection };
  const read = useRead<AuditPage>('/v1/audit', { query: { ...filter, cursor, limit: PAGE_EVENTS } });

  async function exportAll(call: Call): Promise<string> {
    const parts: Blob[] = [];
    let count = 0;
    for (let next: string | null = ''; next !== null;) {
      const page: AuditPage = await call('GET', '/v1/audit', {
        query: { ...filter, cursor: next, limit: EXPORT_PAGE_EVENTS },
      });
      parts.push(new Blob(page.events.map((event) => `${JSON.stringify(event)}\n`)));
      count += page.events.length;
      next = page.next_cursor;
    }
    download('audit.jsonl', parts);
    return `Exported ${plural(count, 'event')}.`;
  }

  const tools = (
    <>
      <SearchFilter name="key" label="Key's name" />
      <SearchFilter name="action" label="Action" />
      <SearchFilter name="connection" label="Connection id" />
      <ActionButton needs="GET /v1/audit" change={exportAll}>
        Export
      </ActionButton>
    </>
  );
  return (
    <>
      <TabBar>{tabs}</TabBar>
      <Panel tools={tools}>
        <Loaded read={read}>
          {({ events, next_cursor }) => (
            <Table
              label="Audit log"
              stacks
              rows={events}
              rowKey={({ id }) => id}
              empty="No event matches. Each filter takes a whole name."
              columns={[
                ['When', ({ at }) => formatMoment(at, 'second')],
                [
                  'Key',
                  ({ key_name, via }) => (
                    <span className="short">
                      {key_name} <Nothing>{`by ${via}`}</Nothing>
                    </span>
                  ),
                ],
                ['Action', renderAction],
                ['Target', ({ target }) => target, 'wide'],
              ]}
              next={next_cursor}
            />
          )}
        </Loaded>
      </Panel>
    </>
  );
}
