import type { Client } from '@temporalio/client';
import { defineSearchAttributeKey, type SearchAttributePair } from '@temporalio/common';
import { readMessage } from '../model/errors';
import type { Logger } from '../support/logger';
import type { RunLabels } from '../model/steps/workflow-inputs';

const SEARCH_ATTRIBUTES: Record<keyof RunLabels, string> = {
  environment: 'SynclineEnvironment',
  integration: 'SynclineIntegration',
  connection: 'SynclineConnection',
  sync: 'SynclineSync',
};
/** `INDEXED_VALUE_TYPE_KEYWORD` in Temporal's API. */
const KEYWORD = 2;
/** The size of a keyword column where Temporal keeps visibility in SQL. */
const MAX_VALUE_LENGTH = 255;
/** A cluster takes a moment to learn of new attributes, and an administrator may add them later. */
const RETRY_AFTER_MS = 60_000;

function isAboutAttributes(error: unknown): boolean {
  const cause = (error as Error | undefined)?.cause;
  return /search attribute/i.test(readMessage(error)) || (cause !== undefined && isAboutAttributes(cause));
}

/** Search attributes are a convenience: where Temporal will not have them, workflows go without. */
export class SearchAttributes {
  private registered?: Promise<void>;
  private refusedAt = 0;

  constructor(
    private readonly client: Client,
    private readonly logger: Logger,
  ) {}

  /** Never fails. Someone else may have registered them, so only their use shows whether they are missing. */
  register(): Promise<void> {
    return (this.registered ??= this.addMissing().catch((error: unknown) => {
      this.logger.debug({ reason: readMessage(error) }, 'Could not register the search attributes');
    }));
  }

  async tryWith<T>(labels: RunLabels, work: (pairs: SearchAttributePair[]) => Promise<T>): Promise<T> {
    if (Date.now() - this.refusedAt < RETRY_AFTER_MS) return work([]);
    await this.register();
    const pairs = Object.entries(SEARCH_ATTRIBUTES).map(([label, name]) => ({
      key: defineSearchAttributeKey(name, 'KEYWORD'),
      value: labels[label as keyof RunLabels].slice(0, MAX_VALUE_LENGTH),
    }));
    try {
      return await work(pairs);
    } catch (error) {
      if (!isAboutAttributes(error)) throw error;
      if (this.refusedAt === 0) {
        const names = Object.values(SEARCH_ATTRIBUTES).join(', ');
        this.logger.warn(`Temporal refuses the search attributes, so runs go without; add ${names} as Keyword.`);
      }
      this.refusedAt = Date.now();
      this.registered = undefined;
      return work([]);
    }
  }

  private async addMissing(): Promise<void> {
    const { namespace } = this.client.options;
    const { operatorService } = this.client.connection;
    const { customAttributes } = await operatorService.listSearchAttributes({ namespace });
    const missing = Object.values(SEARCH_ATTRIBUTES).filter((name) => !(name in customAttributes));
    if (missing.length === 0) return;
    const searchAttributes = Object.fromEntries(missing.map((name) => [name, KEYWORD]));
    await operatorService.addSearchAttributes({ namespace, searchAttributes });
  }
}
