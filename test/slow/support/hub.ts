// The real JupyterHub and KubeSpawner, as a process beside the cluster. Its chart's images are out of the tests' reach.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { openSync } from 'node:fs';
import { type IncomingMessage, request } from 'node:http';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { json, text } from 'node:stream/consumers';
import { folderWith } from '../../cli/command.ts';
import { LOGS } from '../../cluster/harness/layout.ts';
import { hubPackages } from '../../cluster/harness/notebooks.ts';
import { type Json, NODE_ADDRESS, waitUntil } from '../../cluster/support/kubectl.ts';

export const PROXY_ADDRESS = '127.0.0.1:18000';
/** Pods call the hub here. So do the tests, because this proxy would hold back the spawn page's events until their end. */
const HUB_URL = `http://${NODE_ADDRESS}:18081/hub`;
const LOG = join(LOGS, 'jupyterhub.log');

/** `spawner` has KubeSpawner's settings. Returns what stops the hub. */
export async function startHub(spawner: object): Promise<() => Promise<void>> {
  const config = {
    JupyterHub: {
      bind_url: `http://${PROXY_ADDRESS}`,
      hub_bind_url: new URL(HUB_URL).origin,
      authenticator_class: 'dummy',
      spawner_class: 'kubespawner.KubeSpawner',
      cleanup_servers: false,
      tornado_settings: { slow_spawn_timeout: 0 },
    },
    ConfigurableHTTPProxy: { api_url: 'http://127.0.0.1:18001' },
    KubeSpawner: spawner,
  };
  const packages = await hubPackages();
  const log = openSync(LOG, 'w');
  const hub = spawn('python3', ['-m', 'jupyterhub', '--config=hub.json'], {
    cwd: folderWith({ 'hub.json': JSON.stringify(config) }),
    env: { ...process.env, PYTHONPATH: packages, PATH: `${process.env.PATH}:${packages}/bin` },
    stdio: ['ignore', log, log],
  });
  const ended = once(hub, 'exit');
  const stop = async () => {
    hub.kill();
    await ended;
  };
  try {
    await waitUntil(
      () => fetch(`http://${PROXY_ADDRESS}/hub/health`),
      ({ ok }) => ok,
      90,
    );
  } catch (error) {
    await stop();
    throw error;
  }
  return stop;
}

/** Logs in through the form, as a browser does. The hub gives `fetch` no cookie for that, since it sends Sec-Fetch-Mode. */
export async function logIn(username: string) {
  const cookies = new Map<string, string>();
  async function send(method: string, path: string, body = '', type = 'application/json'): Promise<IncomingMessage> {
    const cookie = [...cookies].map((pair) => pair.join('=')).join('; ');
    const headers = { cookie, 'x-xsrftoken': cookies.get('_xsrf') ?? '', 'content-type': type };
    const [response] = await once(request(`${HUB_URL}/${path}`, { method, headers }).end(body), 'response');
    if (response.statusCode >= 400) throw new Error(`${path} answered ${response.statusCode}. See ${LOG}`);
    for (const line of response.headers['set-cookie'] ?? []) {
      const [, name = '', value = ''] = /^(.*?)=([^;]*)/.exec(line) ?? [];
      cookies.set(name, value);
    }
    return response;
  }
  await text(await send('GET', 'login'));
  await text(await send('POST', 'login', `username=${username}&password=any`, 'application/x-www-form-urlencoded'));
  await text(await send('GET', 'home'));
  const { token }: Json = await json(await send('POST', `api/users/${username}/tokens`));

  /** Starts the user's server, and returns the first line of the spawn page that matches. Throws if none does. */
  async function spawnUntil(pattern: RegExp, profile: string): Promise<string> {
    await text(await send('POST', `api/users/${username}/server`, JSON.stringify({ profile })));
    const progress = await send('GET', `api/users/${username}/server/progress`);
    const shown: string[] = [];
    for await (const line of createInterface(progress)) {
      if (!line.startsWith('data:')) continue;
      const { message } = JSON.parse(line.slice('data:'.length));
      if (pattern.test(message)) {
        progress.destroy();
        return message;
      }
      shown.push(message);
    }
    throw new Error(`The spawn page showed only:\n${shown.join('\n')}`);
  }
  return { token: token as string, spawnUntil };
}
