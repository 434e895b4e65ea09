// A webhook that sends its port and certificate to server.test.ts, which starts it with a small heap.
import { pino } from 'pino';
import { createWebhook } from '../../../src/operator/admission/server.ts';
import { issue } from '../../../src/operator/certificates/issue.ts';
import { environment } from '../../support/objects.ts';

const ready = { ready: true, environment: environment({ env: { KEY: 'hunter2' } }, 'aaaaaaaaaaaa') };
const { cert, key } = await issue('webhook.test', Date.now());
const server = createWebhook({
  lookUpIn: () => ({ readiness: async () => ready, canHold: async () => true }),
  secretPath: { path: '/inject/secret' },
  log: pino({ level: 'silent' }),
});
server.setSecureContext({ cert, key });
server.listen(0, '127.0.0.1', () => process.send({ port: server.address().port, ca: cert }));
