import { randomUUID } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { FastifyReply } from 'fastify';
import { listConfigFields, listCredentialFields } from '../../../engine/auth/end-user-fields';
import { SynclineError } from '../../../engine/model/errors';
import type { ProviderField } from '../../../engine/providers/catalogue';
import type { Integration } from '../../../engine/store/accounts/account-types';
import type { Outcome } from '../../../engine/store/accounts/connect-sessions';
import { mergeFixedConfig, type Choice } from './authorize';
import { spellForForm, spellForPopup } from './client-errors';
import { html, sendPage, type Html } from './html';
import { requireMode } from '../../../engine/auth/modes';

/** The client has been told by then, and closes the popup at the same moment. */
const CLOSE_POPUP = 'setTimeout(() => window.close(), 500);';

/** After these errors the connection may well have been made. */
const UNSURE_TITLES: Record<string, string> = {
  outcome_unknown: 'The account may not be connected yet',
  invalid_state: 'This page is no longer valid',
};

export function sendList(reply: FastifyReply, token: string, integrations: Integration[]): FastifyReply {
  const items = integrations.map(({ uniqueKey, displayName }) => {
    const query = new URLSearchParams({ session_token: token, integration: uniqueKey });
    return html`<li><a href="?${query.toString()}">${displayName}</a></li>`;
  });
  const body =
    items.length > 0
      ? html`<ul>
          ${items}
        </ul>`
      : html`<p>There is nothing to connect to yet.</p>`;
  return sendPage(reply, 'Connect an account', body);
}

/** After a failure the form comes back with what was typed, but for the secrets. */
export function sendForm(
  reply: FastifyReply,
  choice: Choice,
  failed?: { error: SynclineError; typed: Record<string, string> },
): FastifyReply {
  const { session, integration, provider, existing } = choice;
  const inputs = (group: string, fields: Record<string, ProviderField>): Html[] =>
    Object.entries(fields)
      .filter(([, field]) => !field.hidden)
      .map(([name, field]) => renderInput(`${group}[${name}]`, { title: name, ...field }, failed?.typed));
  const helpUrl = Object.hasOwn(session.helpUrls, integration.uniqueKey) && session.helpUrls[integration.uniqueKey];

  return sendPage(
    reply.code(failed?.error.status ?? 200),
    `${existing ? 'Reconnect' : 'Connect'} ${integration.displayName}`,
    html`${failed && renderAlert(failed.error, spellForForm(failed.error, provider.auth_mode)[1])}
      <form method="post" autocomplete="off" ${requireMode(provider).browser && 'data-popup'}>
        <input type="hidden" name="integration" value="${integration.uniqueKey}" />
        <input type="hidden" name="submission" value="${randomUUID()}" />
        ${inputs('params', listConfigFields(provider, mergeFixedConfig(choice)))}
        ${inputs('credentials', listCredentialFields(provider, integration.config))}
        <button>${requireMode(provider).browser ? `Continue to ${provider.display_name}` : 'Connect'}</button>
      </form>
      ${helpUrl && html`<p><a href="${helpUrl}" target="_blank" rel="noreferrer">Help with connecting</a></p>`}`,
  );
}

export function sendOutcome(reply: FastifyReply, outcome: Outcome & { inPopup?: boolean }): FastifyReply {
  if ('error' in outcome) {
    const { code, status } = outcome.error;
    const title = UNSURE_TITLES[code] ?? 'The account was not connected';
    return sendPage(reply.code(status), title, renderAlert(outcome.error, spellForPopup(code)));
  }
  const { displayName, integrationKey, connectionId, isPending } = outcome.connected;
  const title = isPending ? `${displayName} waits for an owner's approval` : `${displayName} is connected`;
  const body = html`<p data-integration="${integrationKey}" data-connection="${connectionId}">
    You can close this window.
  </p>`;
  return sendPage(reply, title, body, { script: outcome.inPopup ? CLOSE_POPUP : undefined });
}

/** The page that `openConnectUI` frames. It gets its session by a message, and shows the other pages within itself. */
export async function sendFrame(reply: FastifyReply, framedBy: string[]): Promise<FastifyReply> {
  const script = await readFile(join(__dirname, 'frame.js'), 'utf8');
  return sendPage(reply, 'Connect an account', html`<p role="status">Waiting for the application…</p>`, {
    script,
    framedBy,
  });
}

/** An end user reads these routes' errors, so they are pages and not JSON. */
export async function asPage(reply: FastifyReply, work: () => Promise<FastifyReply>): Promise<FastifyReply> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof SynclineError)) throw error;
    return sendOutcome(reply, { error });
  }
}

/** `type` is the browser client's name for it. */
function renderAlert({ code, message }: { code: string; message: string }, type: string): Html {
  return html`<p role="alert" data-code="${code}" data-type="${type}">${message}</p>`;
}

function renderInput(name: string, field: ProviderField, typed: Record<string, string> = {}): Html {
  const value = field.secret ? '' : (typed[name] ?? field.default_value);
  const attributes = html`id="${name}" name="${name}" ${!field.optional && !field.default_value && 'required'}
  ${field.description && html`aria-describedby="${name}-hint"`}`;
  const options = [...(field.optional ? [''] : []), ...(field.enum ?? [])].map(
    (option) => html`<option ${option === value && 'selected'}>${option}</option>`,
  );
  const type = field.secret ? 'password' : 'text';
  return html`<label for="${name}">${field.title}${field.optional && ' (optional)'}</label>
    ${field.description && html`<small id="${name}-hint">${field.description}</small>`}
    ${
      field.enum
        ? html`<select ${attributes}>
            ${options}
          </select>`
        : field.multiline
          ? html`<textarea ${attributes} rows="5" spellcheck="false">${value}</textarea>`
          : html`<input
              ${attributes}
              type="${type}"
              value="${value}"
              placeholder="${field.example}"
              spellcheck="false"
            />`
    }`;
}
