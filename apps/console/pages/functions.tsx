import type { ReactNode } from 'react';
import { useFilter } from '../addresses';
import { useRead } from '../api/hooks';
import type { DeploymentView } from '../api/types';
import { capitalize } from '../format';
import { FunctionTable } from '../parts/function-table';
import { Loaded, Page, Panel } from '../ui/page';
import { Table } from '../ui/table';
import { Nothing, Time } from '../ui/values';

const PAGE_DEPLOYMENTS = 20;

function renderLabel({ label, restores_version: restored }: DeploymentView): ReactNode {
  return label ?? (restored === null ? <Nothing /> : `Rollback to #${restored}`);
}

function renderChanges({ changes }: DeploymentView): ReactNode {
  const sentences = [...new Set(changes.map(({ change }) => change))].map((kind) => {
    const names = changes.filter(({ change }) => change === kind).map((each) => `${each.integration}/${each.name}`);
    return `${capitalize(kind)} ${names.join(', ')}.`;
  });
  const text = sentences.join(' ');
  return <span title={text}>{text}</span>;
}

export function FunctionsPage(): ReactNode {
  const read = useRead<{ deployments: DeploymentView[] }>('/v1/deployments', {
    query: { before: useFilter('cursor')[0], limit: PAGE_DEPLOYMENTS },
  });
  return (
    <Page title="Functions" summary="What new runs get. A run under way stays on the version that it began with.">
      <Panel title="Deployed">
        <FunctionTable />
      </Panel>
      <Panel title="Deployments">
        <Loaded read={read}>
          {({ deployments }) => {
            const oldest = deployments.at(-1)?.version ?? 1;
            return (
              <Table
                label="Deployments"
                rows={deployments}
                rowKey={({ version }) => version}
                empty="Nothing has been deployed."
                columns={[
                  ['Deployment', ({ version }) => <strong>#{version}</strong>],
                  ['Label', renderLabel],
                  ['Changes', renderChanges, 'line'],
                  ['Made', (each) => <Time at={each.created_at} />, 'number'],
                ]}
                next={oldest > 1 ? String(oldest) : null}
              />
            );
          }}
        </Loaded>
      </Panel>
    </Page>
  );
}
