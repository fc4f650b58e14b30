import { z } from 'zod';
import { basicAuth } from '../../providers/http/target';
import { describeFields, type AuthMode } from '../mode';

export const basic: AuthMode = {
  name: 'BASIC',
  imported: { username: z.string(), password: z.string().optional() },
  complete: (credentials) => ({
    ...credentials,
    username: credentials.username ?? '',
    password: credentials.password ?? '',
  }),
  listFields: describeFields({
    username: { title: 'User name' },
    password: { title: 'Password', secret: true, optional: true },
  }),
  verified: true,
  authorize: ({ credentials }) => basicAuth(credentials.username, credentials.password),
};
