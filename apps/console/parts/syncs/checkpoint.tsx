import type { ReactNode } from 'react';
import { readOwner, type SyncName } from '../../addresses';
import { type Call, toChange } from '../../api/hooks';
import type { CheckpointAnswer } from '../../api/types';
import { AskButton, Meanwhile } from '../../ui/actions';
import { TextField } from '../../ui/fields';
import { requireJson, type Values } from '../../ui/form';
import { Json } from '../../ui/values';

/** Sets or clears the checkpoint of a sync, or of one of its partitions. */
export function CheckpointButtons(props: CheckpointAnswer & { sync: SyncName; partition?: string }): ReactNode {
  const { sync, partition, checkpoint = null } = props;
  const query = { ...readOwner(sync), sync: sync.name, variant: sync.variant, partition };
  const subject = partition === undefined ? 'the checkpoint' : `the checkpoint of ${partition}`;
  async function save(call: Call, values: Values): Promise<string> {
    const body = `{"expected":${JSON.stringify(checkpoint)},"checkpoint":${requireJson('Checkpoint', values.checkpoint)}}`;
    await call('PUT', '/v1/checkpoints', { query, body });
    return 'The next run goes on from this checkpoint.';
  }
  const clear = toChange('DELETE', '/v1/checkpoints', 'The checkpoint is cleared.', {
    query,
    body: { expected: checkpoint },
  });
  const describe = (now: CheckpointAnswer): ReactNode =>
    JSON.stringify(now.checkpoint) !== JSON.stringify(checkpoint) && (
      <Json name="The present checkpoint" value={now.checkpoint} />
    );
  const news = <Meanwhile path="/v1/checkpoints" options={{ query }} describe={describe} />;
  return (
    <>
      <AskButton needs="PUT /v1/checkpoints" edits label="Edit" title={`Edit ${subject}`} submit="Save" change={save}>
        <TextField
          label="Checkpoint"
          name="checkpoint"
          rows={8}
          defaultValue={JSON.stringify(checkpoint ?? {}, null, 2)}
          hint="A JSON object. It may pass over records, so the next scan's deletions are held for your approval."
        />
        {news}
      </AskButton>
      {checkpoint && (
        <AskButton
          needs="DELETE /v1/checkpoints"
          label="Clear"
          title={`Clear ${subject}?`}
          submit="Clear it"
          tone="danger"
          change={clear}
        >
          <p>The next run finds no checkpoint. The records stay.</p>
          {news}
        </AskButton>
      )}
    </>
  );
}
