import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { readOwner, useAddressWith, useFilter } from '../../addresses';
import { useRead, type Call } from '../../api/hooks';
import type { QuarantineListing } from '../../api/types';
import { clipId, clip, formatMoment, fullName, plural } from '../../format';
import { ActionButton, AskButton } from '../../ui/actions';
import { Sheet, SheetLink, useOpened } from '../../ui/dialog';
import { IntegrationFilter, useOwnerFilter } from '../../ui/filters';
import { Facts, Loaded, Panel } from '../../ui/page';
import { Table } from '../../ui/table';
import { ConnectionLink, Json, Time } from '../../ui/values';

type Entry = QuarantineListing['records'][number];

const PAGE_RECORDS = 25;
const MAX_REASON_CHARS = 300;

const nameEntry = ({ model, variant, id }: Entry): string =>
  `${fullName({ name: model, variant })} ${id === null ? 'with no id' : clipId(id)}`;

function DiscardButton({ label, entries }: { label: string; entries: Entry[] }): ReactNode {
  async function discard(call: Call): Promise<string> {
    // The audit log names the connection where it is given.
    const owners = new Set(entries.map((entry) => JSON.stringify(readOwner(entry))));
    const body = {
      ...(owners.size === 1 && readOwner(entries[0])),
      entry_ids: entries.map(({ entry_id }) => entry_id),
    };
    const { discarded } = await call<{ discarded: number }>('POST', '/v1/quarantine/discard', { body });
    if (discarded === entries.length) return `Discarded ${plural(discarded, 'record')}.`;
    throw new Error(
      `Discarded ${discarded} of ${entries.length}. The rest were saved, discarded or set aside anew meanwhile. Close this to see the list as it is now.`,
    );
  }
  const subject = entries.length === 1 ? nameEntry(entries[0]) : `these ${entries.length} records`;
  return (
    <AskButton
      needs="POST /v1/quarantine/discard"
      label={label}
      title={`Give up on ${subject}?`}
      submit="Give up"
      tone="danger"
      change={discard}
    >
      <p>What was set aside is lost. Any version that was stored before stays.</p>
    </AskButton>
  );
}

export function Quarantine({ tabs }: { tabs: ReactNode }): ReactNode {
  const [owner, [cursor], addressWith] = [useOwnerFilter(), useFilter('cursor'), useAddressWith()];
  const read = useRead<QuarantineListing>('/v1/quarantine', { query: { ...owner, cursor, limit: PAGE_RECORDS } });
  const entries = read.data?.records ?? [];
  const [opened, isGone] = useOpened(entries, ({ entry_id }) => String(entry_id));
  async function retry(call: Call): Promise<string> {
    const { run_ids } = await call<{ run_ids: string[] }>('POST', '/v1/quarantine/retry', { body: owner });
    return `Began ${plural(run_ids.length, 'run')} to save the records that the deployed models accept.`;
  }
  const tools = (
    <>
      {entries.length > 0 && (
        <ActionButton needs="POST /v1/quarantine/retry" change={retry}>
          Retry all
        </ActionButton>
      )}
      {entries.length > 1 && <DiscardButton label="Discard these" entries={entries} />}
      {owner.connection_id ? (
        <Link className="button" to={addressWith({ connection: undefined, cursor: undefined })}>
          Show all connections
        </Link>
      ) : (
        <IntegrationFilter />
      )}
    </>
  );
  return (
    <Panel tabs={tabs} tools={tools}>
      <Loaded read={read}>
        {({ next_cursor }) => (
          <Table
            label="Quarantine"
            stacks
            rows={entries}
            rowKey={({ entry_id }) => entry_id}
            empty="No record has been set aside."
            columns={[
              ['Record', (entry) => <SheetLink id={String(entry.entry_id)}>{nameEntry(entry)}</SheetLink>],
              ['Connection', (entry) => <ConnectionLink owner={entry} />],
              ['Why', ({ reason }) => clip(reason, MAX_REASON_CHARS), 'wide'],
              ['Since', (entry) => <Time at={entry.quarantined_at} />, 'number'],
              ['Discard', (entry) => <DiscardButton label="Discard" entries={[entry]} />, 'action'],
            ]}
            next={next_cursor}
          />
        )}
      </Loaded>
      {opened && (
        <Sheet title={nameEntry(opened)} isGone={isGone}>
          <Facts facts={{ Why: opened.reason, 'Set aside': formatMoment(opened.quarantined_at, 'full') }} />
          <Json name="Record" value={opened.record} />
        </Sheet>
      )}
    </Panel>
  );
}
