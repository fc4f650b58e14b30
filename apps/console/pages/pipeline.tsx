import type { ReactNode } from 'react';
import { useParams } from 'react-router';
import { useAddresses, useFilter } from '../addresses';
import { toChange, useRead, type Change } from '../api/hooks';
import { path } from '../api/request';
import type { PipelineDetail } from '../api/types';
import { formatNumber } from '../format';
import { HeldDeletions, HeldNotice } from '../parts/pipelines/held';
import { Mappings, Schemas } from '../parts/pipelines/shape';
import { Conflicts, Tasks } from '../parts/pipelines/letters';
import { Ends, Lag, PipelineBadge } from '../parts/pipelines/values';
import { ActionButton } from '../ui/actions';
import { Tabs } from '../ui/filters';
import { Facts, Loaded, Notice, Page, Panel } from '../ui/page';
import { TemporalLink } from '../ui/values';
import { describeContest } from '../../../engine/model/pipeline-spec';

const TABS: [string, string][] = [
  ['dead', 'Dead letters'],
  ['waiting', 'Waiting'],
  ['held', 'Held deletions'],
  ['conflicts', 'Conflicts'],
  ['mapping', 'Mapping'],
  ['schemas', 'Schemas'],
];

function Tab({ pipeline }: { pipeline: PipelineDetail }): ReactNode {
  const [tab] = useFilter('tab');
  const props = { pipeline, tabs: <Tabs label="Parts of the pipeline" options={TABS} /> };
  if (tab === 'mapping') return <Mappings {...props} />;
  if (tab === 'schemas') return <Schemas {...props} />;
  if (tab === 'conflicts') return <Conflicts {...props} />;
  if (tab === 'held') return <HeldDeletions {...props} />;
  return <Tasks {...props} status={tab === 'waiting' ? tab : 'dead'} />;
}

function Pipeline({ pipeline }: { pipeline: PipelineDetail }): ReactNode {
  const { totals, mappings, last_cycle, paused } = pipeline;
  const steer = (verb: string, report: string): Change<unknown> =>
    toChange('POST', `/v1/pipelines/${pipeline.id}/${verb}`, report);
  const problems = [
    ...mappings.flatMap(({ problem }) => problem ?? []),
    ...mappings.flatMap(({ key, contested_fields }) => contested_fields.map((field) => describeContest(key, field))),
    ...(last_cycle?.errors ?? []),
  ];
  return (
    <Page
      title={pipeline.name}
      trail={[['Pipelines', useAddresses().page('pipelines')]]}
      badge={<PipelineBadge pipeline={pipeline} />}
      summary={
        <>
          <Ends pipeline={pipeline} /> · {pipeline.frequency}
        </>
      }
      actions={
        <>
          <TemporalLink link={pipeline.link} />
          <ActionButton
            needs="POST /v1/pipelines/:id/start"
            change={paused ? steer('start', 'Started.') : steer('pause', 'Paused.')}
          >
            {paused ? 'Start' : 'Pause'}
          </ActionButton>
          <ActionButton
            needs="POST /v1/pipelines/:id/run"
            tone="primary"
            change={steer('run', 'A cycle is on its way.')}
          >
            Run now
          </ActionButton>
        </>
      }
    >
      {problems.length > 0 && (
        <Notice tone="bad" title="The last cycle could not do all its work">
          {[...new Set(problems)].map((problem) => (
            <p key={problem}>{problem}</p>
          ))}
        </Notice>
      )}
      <HeldNotice pipeline={pipeline} />
      <Panel>
        <Facts
          figures
          facts={{
            Lag: <Lag pipeline={pipeline} />,
            'Linked records': formatNumber(totals.links),
            'Dead letters': formatNumber(totals.dead_letters),
            Waiting: formatNumber(totals.waiting),
            Conflicts: formatNumber(totals.conflicts + totals.open_conflicts),
          }}
        />
      </Panel>
      <Tab pipeline={pipeline} />
    </Page>
  );
}

export function PipelinePage(): ReactNode {
  const read = useRead<PipelineDetail>(path`/v1/pipelines/${useParams().id!}`, {
    isLive: ({ pending }) => pending,
  });
  return (
    <Loaded read={read} page="Pipeline">
      {(pipeline) => <Pipeline pipeline={pipeline} />}
    </Loaded>
  );
}
