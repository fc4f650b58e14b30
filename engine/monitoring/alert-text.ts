/** An alert's words, in Slack's markup. */
import type { Incident, Trouble, TroubledSync } from '../store/alerts/incidents';
import type { Problem } from '../store/runs/health';
import type { SyncHealth } from '../store/runs/health-reasons';
import { clip, plural } from '../support/text';
import { toLine } from '../support/schema-type';

const MAX_QUOTED_CHARS = 300;
const MAX_NAMED_SYNCS = 5;

const WORDS: Record<Trouble, { problem: Problem; began: string; ended: string }> = {
  credentials: { problem: 'failing', began: 'Credentials are refused', ended: 'credentials are no longer refused' },
  failing: { problem: 'failing', began: 'Syncs are failing', ended: 'syncs are no longer failing' },
  held: { problem: 'held', began: 'Deletions are held', ended: 'deletions are no longer held' },
  late: { problem: 'late', began: 'Syncs are late', ended: 'syncs are no longer late' },
};

export interface AlertPlace {
  environment: string;
  /** The server's public address. */
  publicUrl: string;
}

const escapeMarkup = (text: string): string =>
  text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');

/** Escaped, and as code on one line, in which no chat app reads a link, a mention or emphasis. */
function quote(text: string): string {
  const line = toLine(text).replaceAll('`', "'");
  return `\`${escapeMarkup(clip(line, MAX_QUOTED_CHARS))}\``;
}

function linkConsole({ publicUrl, environment }: AlertPlace, page = ''): string {
  return `<${escapeMarkup(`${publicUrl}/console/${encodeURIComponent(environment)}${page}`)}|Open the console>`;
}

function linkSyncs(place: AlertPlace, { trouble, integration }: Incident, health?: Problem): string {
  if (trouble === 'held' && health) return linkConsole(place, '/holds');
  const query = new URLSearchParams({ ...(health && { health }), ...(integration && { integration }) });
  return linkConsole(place, query.size > 0 ? `/syncs?${query}` : '/syncs');
}

function nameScope({ environment }: AlertPlace, { integration }: Incident): string {
  return `${integration === undefined ? '' : `for ${quote(integration)} `}in ${quote(environment)}`;
}

/** `example` is one of the incident's syncs, unless it has just gone. */
export function describeBeginning(
  place: AlertPlace,
  incident: Incident,
  syncs: TroubledSync[],
  example?: SyncHealth,
): string {
  const { problem, began } = WORDS[incident.trouble];
  const connections = plural(new Set(syncs.map(({ connectionRef }) => connectionRef)).size, 'connection');
  const names = [...new Set(syncs.map(({ name }) => name))].sort();
  const more = names.length > MAX_NAMED_SYNCS ? ` and ${names.length - MAX_NAMED_SYNCS} more` : '';
  const reason = example?.reasons[problem];
  return [
    `*${began}* ${nameScope(place, incident)}: ${names.slice(0, MAX_NAMED_SYNCS).map(quote).join(', ')}${more}, on ${connections}.`,
    ...(example && reason ? [`For ${quote(example.connectionId)}: ${quote(reason)}`] : []),
    linkSyncs(place, incident, problem),
  ].join('\n');
}

export function describeEnd(place: AlertPlace, incident: Incident): string {
  const since = new Date(incident.beganAt).toISOString().slice(0, 16).replace('T', ' ');
  return [
    `*Recovered* ${nameScope(place, incident)}: the ${WORDS[incident.trouble].ended}.`,
    `This ends the alert of ${since} UTC, which came to ${plural(incident.size, 'sync')}.`,
    linkSyncs(place, incident),
  ].join('\n');
}

export function describeTest(place: AlertPlace): string {
  return `Syncline will send the alerts of ${quote(place.environment)} here.\n${linkConsole(place)}`;
}
