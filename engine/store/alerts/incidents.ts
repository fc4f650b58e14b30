/** Turns the troubles of many syncs into few incidents, each of which is told once as it begins and once as it ends. */

export const TROUBLES = ['credentials', 'failing', 'held', 'late'] as const;
export type Trouble = (typeof TROUBLES)[number];

/** A sync that meets the same trouble later than this after the last is a new incident, so an old one hides nothing. */
const JOIN_MS = 3_600_000;
/** An incident is told once it has stopped growing, or after this many looks. */
const MAX_LOOKS = 4;

export interface TroubledSync {
  ref: number;
  connectionRef: number;
  integration: string;
  name: string;
  troubles: Trouble[];
  failedRunId: string | null;
  /** What kind of failure it was, with no text from outside. */
  cause?: string;
}

export interface Incident {
  trouble: Trouble;
  /** Unset for lateness, whose cause is common to all integrations. */
  integration?: string;
  cause?: string;
  /** By each sync's ref: the run that had failed when it was last seen in this trouble. Empty once the incident is over. */
  members: Record<number, string | null>;
  /** How many syncs have joined it. */
  size: number;
  beganAt: number;
  joinedAt: number;
  looks: number;
  told: boolean;
}

/** Whether the sync still belongs to an incident that it joined. */
function isStillIn({ trouble, members }: Incident, sync: TroubledSync | undefined): sync is TroubledSync {
  if (!sync) return false;
  // After new credentials, the run that lost the old ones stays failed until the next has ended.
  const awaitsRun = trouble === 'credentials' && sync.failedRunId !== null && sync.failedRunId === members[sync.ref];
  return sync.troubles.includes(trouble) || awaitsRun;
}

/** The incidents after a further look at the syncs. One that ended before it was told is forgotten. */
export function trackIncidents(earlier: Incident[], troubled: TroubledSync[], now: number): Incident[] {
  const syncs = new Map(troubled.map((sync) => [sync.ref, sync]));
  const known = new Set<string>();
  const incidents = earlier.map((incident) => {
    const staying = Object.keys(incident.members)
      .map((ref) => syncs.get(Number(ref)))
      .filter((sync) => isStillIn(incident, sync));
    for (const { ref } of staying) known.add(`${incident.trouble} ${ref}`);
    const members = Object.fromEntries(staying.map(({ ref, failedRunId }) => [ref, failedRunId]));
    return { ...incident, members, looks: incident.looks + 1 };
  });

  for (const sync of troubled) {
    for (const trouble of TROUBLES.filter((each) => sync.troubles.includes(each))) {
      const isExplained = trouble === 'failing' && known.has(`credentials ${sync.ref}`);
      if (isExplained || known.has(`${trouble} ${sync.ref}`)) continue;
      known.add(`${trouble} ${sync.ref}`);
      const integration = trouble === 'late' ? undefined : sync.integration;
      const cause = trouble === 'failing' ? sync.cause : undefined;
      const isAlike = (each: Incident): boolean =>
        each.trouble === trouble && each.integration === integration && each.cause === cause;
      let incident = incidents.find((each) => isAlike(each) && now - each.joinedAt < JOIN_MS);
      if (!incident) {
        incident = {
          trouble,
          integration,
          cause,
          members: {},
          size: 0,
          beganAt: now,
          joinedAt: now,
          looks: 1,
          told: false,
        };
        incidents.push(incident);
      }
      incident.members[sync.ref] = sync.failedRunId;
      incident.size++;
      incident.joinedAt = now;
    }
  }
  return incidents.filter((incident) => incident.told || !isOver(incident));
}

export function isOver({ members }: Incident): boolean {
  return Object.keys(members).length === 0;
}

/** Whether there is something to tell of an incident that `trackIncidents` has just given for `now`. */
export function isNews(incident: Incident, now: number): boolean {
  return incident.told ? isOver(incident) : incident.joinedAt < now || incident.looks >= MAX_LOOKS;
}
