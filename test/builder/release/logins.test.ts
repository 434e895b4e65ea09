import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { cloudLogin, loginIn } from '../../../src/builder/release/logins.ts';
import { suitsLibc } from '../../../src/builder/release/verify.ts';

const config = (auths) => JSON.stringify({ auths });
const as = (username) => ({ username, password: 'a:b' });

test.each([
  ['registry.test/data/churn', { 'https://registry.test/v1/': as('url') }, 'url'],
  ['docker.io/acme/churn', { 'https://index.docker.io/v1/': as('hub') }, 'hub'],
  ['registry.test/data/churn', { 'registry.test': as('host'), 'registry.test/data': as('path') }, 'path'],
  ['registry.test/database', { 'registry.test/data': as('path') }, undefined],
  ['registry.test.other/data', { 'registry.test': as('host') }, undefined],
  ['registry.test/data', { 'registry.test': { auth: btoa('encoded:a:b') } }, 'encoded'],
])('the login for %s in %j', (repository, auths, username) => {
  expect(loginIn([config({}), config(auths)], repository)).toEqual(username && as(username));
});

/** A stand-in for a cloud's token service. Returns its address, and the headers of each request. */
async function serveToken(answer) {
  const asked = [];
  const server = createServer((request, response) => {
    asked.push({ url: request.url, ...request.headers });
    response.end(JSON.stringify(answer));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { host: `127.0.0.1:${server.address().port}`, asked };
}

test("ECR's login comes from the pod's AWS identity, in the registry's region", async () => {
  const { host, asked } = await serveToken({ authorizationData: [{ authorizationToken: btoa('AWS:token') }] });
  vi.stubEnv('AWS_ACCESS_KEY_ID', 'key').stubEnv('AWS_SECRET_ACCESS_KEY', 'secret').stubEnv('AWS_PROFILE', undefined);
  vi.stubEnv('AWS_ENDPOINT_URL_ECR', `http://${host}`).stubEnv('AWS_IGNORE_CONFIGURED_ENDPOINT_URLS', 'false');
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(await cloudLogin('123456789012.dkr.ecr.eu-west-1.amazonaws.com', {})).toEqual({
    username: 'AWS',
    password: 'token',
  });
  expect(asked).toMatchObject([{ authorization: expect.stringContaining('/eu-west-1/ecr/') }]);
});

test("Google's token goes only to Google's registries", async () => {
  const { host: GCE_METADATA_HOST, asked } = await serveToken({ access_token: 'token' });
  for (const host of ['europe-docker.pkg.dev.test', 'notgcr.io'])
    expect(await cloudLogin(host, { GCE_METADATA_HOST })).toBeUndefined();
  expect(await cloudLogin('europe-docker.pkg.dev', { GCE_METADATA_HOST })).toEqual({
    username: 'oauth2accesstoken',
    password: 'token',
  });
  expect(asked).toMatchObject([{ 'metadata-flavor': 'Google' }]);
});

test.each([
  ['glibc 2.35', 'glibc 2.35', true],
  ['glibc 2.9', 'glibc 2.35', true],
  ['glibc 2.35', 'glibc 2.31', false],
  ['glibc 2.35', 'musl 1.2', false],
])('code for %s loads with %s: %s', (needed, found, suits) => {
  expect(suitsLibc(needed, found)).toBe(suits);
});
