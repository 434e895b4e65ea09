// A gateway in a process of its own, so that its memory is its own. argv: the store's settings, as JSON.
import { pino } from 'pino';
import { createGateway } from '../../src/operator/gateway/server.ts';
import { openStore } from '../../src/store/open.ts';
import { Revisions } from '../../src/store/revisions.ts';

const server = createGateway({
  revisions: new Revisions(await openStore(JSON.parse(process.argv[2])), ''),
  authorize: async (pod) => ({ namespace: 'bench', job: 'bench', pod }),
  archiveBytes: Number.POSITIVE_INFINITY,
  images: { scan: async () => {} },
  log: pino({ level: 'error' }),
}).listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));
