import { randomUUID } from 'node:crypto';
import { on, once } from 'node:events';
import type { Json } from '../../cluster/support/kubectl.ts';

/** Runs code in a new kernel, and returns what it printed. `server` is Jupyter's address, with any path. */
export async function runCell(server: string, token: string, kernel: string, code: string): Promise<string> {
  const headers = { authorization: `token ${token}` };
  const body = JSON.stringify({ name: kernel });
  const started = await fetch(`http://${server}/api/kernels`, { method: 'POST', headers, body });
  if (!started.ok) throw new Error(`The kernel ${kernel} did not start: ${await started.text()}`);
  const { id }: Json = await started.json();
  const socket = new WebSocket(`ws://${server}/api/kernels/${id}/channels`, { headers });
  await once(socket, 'open');
  const header = { msg_id: randomUUID(), msg_type: 'execute_request', session: 'test', version: '5.3' };
  const content = { code, silent: false };
  socket.send(JSON.stringify({ channel: 'shell', header, parent_header: {}, metadata: {}, content }));
  let output = '';
  for await (const [{ data }] of on(socket, 'message')) {
    const { parent_header, content } = JSON.parse(data);
    if (parent_header.msg_id !== header.msg_id) continue;
    if (content.traceback) throw new Error(content.traceback.join('\n'));
    if (content.name === 'stdout') output += content.text;
    if (content.execution_state === 'idle') break;
  }
  socket.close();
  return output;
}
