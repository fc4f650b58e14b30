import { parseSettings } from '../../engine/model/settings';
import { findProgram } from '../../engine/support/programs';
import { temporalProgram } from '../../worker/embedded-temporal';

/** Before any test, since the processes that tests start are not given the certificates that a download may need. */
export default async function installTemporal() {
  const { SYNCLINE_EMBEDDED_TEMPORAL_PATH } = process.env;
  await findProgram(temporalProgram(parseSettings({ SYNCLINE_EMBEDDED_TEMPORAL_PATH })), { onInstall: console.log });
}
