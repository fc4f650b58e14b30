import { defineQuery, setCurrentDetails, setHandler } from '@temporalio/workflow';
import { describeFailure, type RunProgress } from '../engine/model/steps/workflow-inputs';

const progressQuery = defineQuery<RunProgress>('progress');

function describePartitions({ partitions }: RunProgress): string {
  if (!partitions) return '';
  const { total, done, running, failed, failures } = partitions;
  const reasons = failures.map((failure) => `\n- ${describeFailure(failure)}`).join('');
  return `\n\nOf **${total}** partitions, **${done}** done, **${running}** running, **${failed}** failed${reasons}`;
}

/** Shows a run's progress in the Temporal UI and through the query. Returns what updates it. */
export function showProgress(progress: RunProgress): (changes: Partial<RunProgress>) => void {
  setHandler(progressQuery, () => progress, { description: 'Pages fetched and records changed so far' });
  const update = (changes: Partial<RunProgress>): void => {
    Object.assign(progress, changes, { pages: Math.max(progress.pages, changes.pages ?? 0) });
    const { pages, added, updated, deleted, waitingUntil } = progress;
    const waiting = waitingUntil === undefined ? '' : `, waiting until ${new Date(waitingUntil).toISOString()}`;
    setCurrentDetails(
      `**${pages}** pages, **${added}** added, **${updated}** updated, **${deleted}** deleted${waiting}${describePartitions(progress)}`,
    );
  };
  update({});
  return update;
}
