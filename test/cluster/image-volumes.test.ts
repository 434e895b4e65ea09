import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { ENVIRONMENT_LABEL, MOUNTED_BY_ANNOTATION } from '../../src/api/names.ts';
import { condaChannel, serveChannel } from '../support/conda-channel.ts';
import { makeWheel } from '../support/wheels.ts';
import { environment, untilReady } from './support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  get,
  IMAGES,
  kubectl,
  NODE_ADDRESS,
  operatorLogs,
  send,
  WHEELS,
  waitUntil,
} from './support/kubectl.ts';
import { mountMethodOf, useMountMethod } from './support/mounting.ts';

const SCRIPT = `
import os, sys, petrel
print(petrel.__version__, os.getuid(), oct(os.stat(sys.prefix).st_mode), os.access(sys.prefix, os.W_OK))`;

let namespace: string;

beforeAll(async () => {
  await useMountMethod('image volume');
  makeWheel(WHEELS, { name: 'petrel', version: '3' });
  namespace = await freshNamespace('image-volumes');
  await apply(namespace, environment('petrel', { packages: ['petrel'] }));
  await untilReady(namespace, 'petrel');
  return () => Promise.all([deleteNamespace(namespace), useMountMethod('init container')]);
});

/** It runs as a user that owns nothing in the image or the archive. */
function pod(name: string, environment = 'petrel', script = SCRIPT): object {
  const container = {
    name: 'main',
    image: IMAGES.spark,
    command: ['$(PYSPARK_PYTHON)', '-c', script],
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
  };
  const securityContext = { runAsNonRoot: true, runAsUser: 4321, seccompProfile: { type: 'RuntimeDefault' } };
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name, labels: { [ENVIRONMENT_LABEL]: environment } },
    spec: { restartPolicy: 'Never', securityContext, containers: [container] },
  };
}

async function outputOf(name: string): Promise<string> {
  await waitUntil(
    () => get(namespace, `pod/${name}`),
    ({ status }) => ['Succeeded', 'Failed'].includes(status.phase),
  );
  return kubectl('-n', namespace, 'logs', name);
}

test('the first pod of a Ready environment imports from an image volume, read-only', async () => {
  const created = await send(namespace, ['create'], pod('first'));
  expect(created.metadata.annotations[MOUNTED_BY_ANNOTATION]).toBe('image volume');
  expect(created.spec.initContainers).toBeUndefined();
  expect(await outputOf('first')).toBe('3 4321 0o40755 False\n');

  const { reference } = created.spec.volumes.find(({ name }: { name: string }) => name === 'sparkenv').image;
  const [, token] = /\/([0-9a-f]{32})@/.exec(reference) ?? [];
  expect((await get(namespace, 'pyenv/petrel')).status.artifact.url).not.toContain(token);
  expect(await operatorLogs()).not.toContain(token);
});

test('a conda archive is an image volume too, with its paths written and spec.env in force', async () => {
  const channel = await serveChannel({ folder: await condaChannel(), host: NODE_ADDRESS });
  onTestFinished(channel.close);
  const spec = { condaPackages: ['greeter'], channels: [{ url: channel.url }], env: { GREETING_LANGUAGE: 'cy' } };
  await apply(namespace, environment('greeter', spec));
  await untilReady(namespace, 'greeter');
  const script = 'import greeter, os; print(greeter.greet(), os.environ["GREETING_LANGUAGE"])';
  const created = await send(namespace, ['create'], pod('conda', 'greeter', script));
  expect(created.metadata.annotations[MOUNTED_BY_ANNOTATION]).toBe('image volume');
  expect(await outputOf('conda')).toBe('hello cy\n');
});

test('while a node has an old runtime, pods get the init container and the reason', async () => {
  const admit = () => send(namespace, ['create', '--dry-run=server'], pod('second'));
  const removeNode = async () => void (await kubectl('delete', 'node', 'old', '--ignore-not-found'));
  onTestFinished(removeNode);
  const nodeInfo = {
    operatingSystem: 'linux',
    kubeletVersion: 'v1.35.0',
    containerRuntimeVersion: 'containerd://1.7.27',
  };
  await send(namespace, ['create', '--validate=false'], {
    apiVersion: 'v1',
    kind: 'Node',
    metadata: { name: 'old' },
    spec: { unschedulable: true },
    status: { nodeInfo },
  });
  const { metadata } = await waitUntil(admit, (each) => mountMethodOf(each) === 'init container');
  const reason = 'init container, because node old has containerd 1.7.27, and image volumes need 2.1';
  expect(metadata.annotations[MOUNTED_BY_ANNOTATION]).toBe(reason);
  expect(await operatorLogs()).toContain(reason);

  await removeNode();
  await waitUntil(admit, (each) => mountMethodOf(each) === 'image volume');
});
