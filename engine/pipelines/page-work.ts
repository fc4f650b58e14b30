import { createHmac, hash } from 'node:crypto';
import { canonicalJson } from '../model/canonical-json';
import { SIDES, type Side } from '../model/pipeline-spec';
import type {
  Conflict,
  Intent,
  LedgerChanges,
  Link,
  MappingState,
  MatchKeys,
  RecordKey,
  Task,
} from '../store/pipelines/pipeline-types';
import { roomEvent } from '../store/pipelines/pipeline-rows';
import type { Cycle, Track } from './cycle';

const MAX_REASON_CHARS = 2000;

export const nameRecord = ({ side, id }: RecordKey): string => `${side[0]}${id}`;

export const listIdsOn = (records: RecordKey[], side: Side): string[] =>
  records.filter((record) => record.side === side).map(({ id }) => id);

/** What tasks wait for until this record of a mapping has a link. */
export function linkEvent(mappingRef: number, record: RecordKey): string {
  return `${mappingRef}:${hash('sha1', JSON.stringify(nameRecord(record)), 'base64')}`;
}

export type NewTask = Pick<Task, 'status' | 'operation' | 'reason'> & Partial<Task>;

/**
 * The work on one page of records: what the ledger said of them, and what is to be recorded. A record that has been
 * taken up loses its task at the end, unless it is given one or told to keep it.
 */
export class PageWork {
  private readonly priors = new Map<string, Task>();
  private readonly undecided = new Map<string, RecordKey>();
  private readonly released = new Set<string>();
  private links = new Map<string, Link>();
  private tasks = new Map<string, Task>();
  private intents = new Map<string, Intent>();
  private settled = new Map<string, RecordKey>();
  private matchKeys = new Map<string, MatchKeys>();
  private conflicts = new Map<string, Conflict & { digest: string }>();

  constructor(
    readonly cycle: Cycle,
    readonly track: Track,
  ) {}

  async takeUp(records: RecordKey[]): Promise<void> {
    for (const side of SIDES) {
      const ids = listIdsOn(records, side);
      if (ids.length === 0) continue;
      for (const task of await this.cycle.store.ledger.getTasks(this.track.ref, side, ids)) {
        if (this.priors.has(nameRecord(task))) continue;
        this.priors.set(nameRecord(task), task);
        this.undecided.set(nameRecord(task), { side, id: task.id });
      }
    }
  }

  /** The task that the record had when it was taken up. */
  prior(record: RecordKey): Task | undefined {
    return this.priors.get(nameRecord(record));
  }

  /** The record's create or link that a person has given up on. */
  findDiscarded(record: RecordKey): Task | undefined {
    const task = this.prior(record);
    return task?.status === 'discarded' && ['create', 'link'].includes(task.operation) ? task : task?.discarded;
  }

  isDue(task: Task): boolean {
    return task.dueAt !== undefined && task.dueAt < this.cycle.startedAt;
  }

  keep(record: RecordKey): void {
    this.undecided.delete(nameRecord(record));
  }

  /** Whether this very change has failed before and its time has not come. If so, its task is kept. */
  isParked(record: RecordKey, fingerprint: string): boolean {
    const task = this.prior(record);
    const { create, linkTo } = task?.resolution ?? {};
    if (task?.discarded?.fingerprint === fingerprint && !create && linkTo === undefined) {
      this.put(record, { ...task.discarded, waitsFor: undefined });
      return true;
    }
    if (task?.fingerprint !== fingerprint || task.status === 'waiting' || this.isDue(task)) return false;
    this.keep(record);
    return true;
  }

  /** The attempts already spent on this change. A person's retry starts again. */
  attemptsAt(record: RecordKey, fingerprint: string | undefined): number {
    const task = this.prior(record);
    return task && task.fingerprint === fingerprint && !task.resolution ? task.attempts : 0;
  }

  put({ side, id }: RecordKey, task: NewTask): void {
    const prior = this.prior({ side, id });
    const since = prior && !prior.resolution ? prior.since : this.cycle.now();
    const attempts = this.attemptsAt({ side, id }, task.fingerprint);
    const reason = task.reason.slice(0, MAX_REASON_CHARS);
    this.keep({ side, id });
    this.tasks.set(nameRecord({ side, id }), { attempts, since, ...task, reason, side, id });
  }

  /** Puts a change off without using up what a person has decided about it. */
  postpone(record: RecordKey, task: Omit<NewTask, 'status'>): void {
    const decided = { resolution: this.prior(record)?.resolution, discarded: this.findDiscarded(record) };
    this.put(record, { ...decided, ...task, status: 'waiting' });
  }

  /** The record's change is written, so a task that it was given here ends too. */
  done({ side, id }: RecordKey): void {
    this.tasks.delete(nameRecord({ side, id }));
    this.undecided.set(nameRecord({ side, id }), { side, id });
  }

  isNewlyLinked(record: RecordKey): boolean {
    return this.released.has(linkEvent(this.track.ref, record));
  }

  saveLink(link: Link): void {
    this.links.set(link.uid, link);
  }

  /** Saves a link that has just got its ids, and releases whatever waits for either. */
  saveNewLink(link: Link): void {
    for (const side of SIDES) {
      // A provider may hand out an id again, and this page may still hold the link that had it.
      for (const other of this.links.values()) {
        if (other.uid !== link.uid && other.ids[side] === link.ids[side]) {
          Object.assign(other, { ids: { ...other.ids, [side]: null }, verifyAt: 0 });
        }
      }
      this.released.add(linkEvent(this.track.ref, { side, id: link.ids[side]! }));
    }
    this.saveLink(link);
  }

  /** A record of `side` has given up values, so the writes that were refused there may now be taken. */
  makeRoom(side: Side, operation: 'update' | 'delete'): void {
    this.released.add(roomEvent(this.track.ref, side, 'write'));
    if (operation === 'delete') this.released.add(roomEvent(this.track.ref, side, 'delete'));
  }

  openIntent(intent: Intent): void {
    this.intents.set(nameRecord(intent), intent);
  }

  settleIntent({ side, id }: RecordKey): void {
    this.intents.delete(nameRecord({ side, id }));
    this.settled.set(nameRecord({ side, id }), { side, id });
  }

  index(keys: MatchKeys): void {
    this.matchKeys.set(nameRecord(keys), keys);
  }

  noteConflict(conflict: Omit<Conflict, 'at'>): void {
    const digest = this.digest(conflict);
    this.conflicts.set(digest, { ...conflict, at: this.cycle.now(), digest });
    this.cycle.counts.conflicts++;
  }

  /** Keyed, since it is stored in the clear and values such as email addresses are easy to guess. */
  digest(value: unknown): string {
    return createHmac('sha256', this.cycle.claim.secret).update(canonicalJson(value)).digest('base64url').slice(0, 27);
  }

  /** The key of a write. It is the same on every attempt, and after a move to another store. */
  deriveKey(...parts: unknown[]): string {
    const named = canonicalJson([this.cycle.identity, this.track.mapping.spec.key, ...parts]);
    return hash('sha256', named, 'hex').slice(0, 32);
  }

  isPaused(side: Side): boolean {
    return this.cycle.pauses[side] !== undefined;
  }

  /** Records what is decided so far. */
  async commit(last: Pick<LedgerChanges, 'doneTasks' | 'state'> = {}): Promise<void> {
    const changes = {
      links: [...this.links.values()].filter(({ ids }) => ids.source !== null || ids.destination !== null),
      tasks: [...this.tasks.values()],
      intents: [...this.intents.values()],
      settledIntents: [...this.settled.values()],
      matchKeys: [...this.matchKeys.values()],
      conflicts: [...this.conflicts.values()],
      doneTasks: last.doneTasks ?? [],
    };
    if (!last.state && Object.values(changes).every((list) => list.length === 0)) return;
    const { store, claim } = this.cycle;
    // Released with every commit, since a later task of this page may wait for a link that an earlier commit made.
    await store.ledger.commit(claim, this.track.ref, { ...changes, released: [...this.released], state: last.state });
    [this.links, this.tasks, this.intents] = [new Map(), new Map(), new Map()];
    [this.settled, this.matchKeys, this.conflicts] = [new Map(), new Map(), new Map()];
  }

  /** Records the rest, together with the cursor that has passed these records. */
  async finish(state?: MappingState): Promise<void> {
    await this.commit({ doneTasks: [...this.undecided.values()], state });
    if (state) this.track.state = state;
  }
}
