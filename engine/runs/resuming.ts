/** Getting a claimed function going: from its start, from its journal, or again from its checkpoint. */
import type { RunFailure, Write } from '../model/writes';
import type { Store } from '../store';
import type { Connection } from '../store/accounts/account-types';
import type { Claim } from '../store/runs/run-types';
import type { Logger } from '../support/logger';
import type { Launcher } from './launcher';
import type { Session, SessionEnding } from './session';
import { nameSession, type Sessions } from './sessions';
import { isFenced } from './stored-journal';

/** A run that is found at the same point this often is taken to be what stops its workers. */
const MAX_TAKEOVERS = 3;

export interface ResumerParts {
  store: Store;
  logger: Logger;
  launcher: Launcher;
  sessions: Sessions;
}

/** `here`: this worker has it. `elsewhere`: it must go on, but not here and now. `ended`: the store has its outcome. */
export type Resumption = { kind: 'here'; session: Session } | { kind: 'elsewhere' } | { kind: 'ended' };

const ELSEWHERE: Resumption = { kind: 'elsewhere' };

export class Resumer {
  constructor(private readonly parts: ResumerParts) {}

  /** `takeover` says that the last worker stopped answering in the middle of a slice. */
  async open(claim: Claim, connection: Connection, takeover = false): Promise<Resumption> {
    const { store, launcher, logger } = this.parts;
    const runId = claim.run.id;
    const keepsJournal = await launcher.keepsJournal(claim);
    const journal = keepsJournal ? await store.journal.open(nameSession(claim), claim.token) : { rows: claim.pages };
    if (!journal) return ELSEWHERE;
    const progress = journal.rows + (keepsJournal ? claim.appliedWrites : 0);
    if (takeover && (await store.runs.noteTakeover(runId, progress)) >= MAX_TAKEOVERS) {
      const message = `The run lost its worker ${MAX_TAKEOVERS} times in a row without getting any further.`;
      return this.fail(claim, { kind: 'no_progress', message });
    }
    if (!keepsJournal) {
      if (claim.resumed) return this.restart(claim, connection, 'It was interrupted, and goes on from its checkpoint.');
      return { kind: 'here', session: await launcher.startSession(claim, connection, 0) };
    }
    // A function may have sent requests and written nothing. Those from before a restart count among the pages too.
    const hadBegun = claim.appliedWrites > 0 || (claim.pages > 0 && claim.generation === 0);
    if (journal.rows === 0 && hadBegun) return this.restartBecause(claim, connection, 'its journal is gone');
    const session = await launcher.startSession(claim, connection, journal.rows);
    if (journal.rows > 0) {
      session.note('info', `Resumed on another worker from the journal, which has ${journal.rows} entries.`);
      logger.info({ runId, entries: journal.rows }, 'Resuming a run from its journal');
    }
    return { kind: 'here', session };
  }

  /** What follows a session that is over and has no outcome to save. Nothing for any other. */
  async review(session: Session): Promise<Resumption | undefined> {
    const { store, sessions } = this.parts;
    const { state } = session;
    if (state.phase !== 'over' || (state.ending.kind === 'ended' && !sessions.draining)) return undefined;
    const { ending } = state;
    const reason = await this.explainRestart(session, ending).finally(() => sessions.drop(session));
    if (ending.kind === 'fault' && !isFenced(ending.error)) throw ending.error;
    if (reason === undefined) return ELSEWHERE;
    const { claim } = session.options;
    const connection = await store.connections.getConnection(claim.run.connectionRef);
    const next = await this.restartBecause(claim, connection, reason, ending.kind === 'diverged' ? undefined : 'go on');
    if (next.kind !== 'here') return next;
    const again = next.session.options.claim;
    const isStuck = JSON.stringify(again.checkpoint) === JSON.stringify(claim.checkpoint);
    next.session.restarts = isStuck ? session.restarts + 1 : 0;
    if (next.session.restarts <= MAX_TAKEOVERS) return next;
    sessions.drop(next.session);
    const message = `The function started ${MAX_TAKEOVERS} times from the same checkpoint, last because ${reason}.`;
    return this.fail(again, { kind: 'no_progress', message });
  }

  private async explainRestart({ saver }: Session, ending: SessionEnding): Promise<string | undefined> {
    if (ending.kind === 'diverged') return ending.reason;
    if (ending.kind !== 'refused' && ending.kind !== 'broken') return undefined;
    // Its last checkpoint may be among the writes that are not applied yet.
    if (this.parts.sessions.draining || !(await saver.save())) return undefined;
    if (ending.kind === 'broken') return ending.reason;
    return `a request with which it resumed was refused with status ${ending.status}, as when a cursor has expired`;
  }

  /** Reading again is harmless; writing to an outside system again is not. */
  private restartBecause(
    claim: Claim,
    connection: Connection,
    reason: string,
    step = 'be replayed',
  ): Promise<Resumption> {
    if (claim.run.kind === 'sync' || claim.run.kind === 'webhook') {
      const warning = `The run could not ${step}, because ${reason}. It starts again from its last checkpoint.`;
      return this.restart(claim, connection, warning, 'warn');
    }
    const message = `Outcome unknown: the function was interrupted and could not be resumed, because ${reason}. It was not run again.`;
    return this.fail(claim, { kind: 'outcome_unknown', message });
  }

  private async restart(
    old: Claim,
    connection: Connection,
    note: string,
    level: 'info' | 'warn' = 'info',
  ): Promise<Resumption> {
    const { store, launcher } = this.parts;
    const [name, keepsJournal] = [nameSession(old), await launcher.keepsJournal(old)];
    // The journal goes first: with the old one still there, a crash would have its writes applied a second time.
    if (keepsJournal && !(await store.journal.clear(name, old.token))) return ELSEWHERE;
    const claim = old.partition
      ? await store.partitions.restartPartition(old, !keepsJournal)
      : await store.runs.restartRun(old.run.id, old.token, !keepsJournal);
    if (!claim || (keepsJournal && !(await store.journal.open(name, claim.token)))) return ELSEWHERE;
    const session = await launcher.startSession(claim, connection, 0);
    session.note(level, note);
    return { kind: 'here', session };
  }

  private async fail({ run, partition, token, appliedWrites }: Claim, failure: RunFailure): Promise<Resumption> {
    const { runs } = this.parts.store;
    if (partition) {
      const writes: Write[] = [{ kind: 'end', outcome: { ok: false, failure } }];
      const writer = { runId: run.id, partitionRef: partition.ref, token };
      await runs.applyBatch({ ...writer, offset: appliedWrites, writes, digest: '', pages: 0, notes: [] });
    } else await runs.finishRun(run.id, { status: 'failed', failure });
    return { kind: 'ended' };
  }
}
