/** The operator's entry point. It connects the parts in this folder, and starts them. */
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import type { Server } from 'node:http';
import { hostname } from 'node:os';
import { basename, dirname } from 'node:path';
import { type Logger, pino } from 'pino';
import { parse } from 'yaml';
import { z } from 'zod';
import { durationSeconds } from '../api/duration.ts';
import { Failure } from '../api/failure.ts';
import { toolsCommand } from '../builder/pod/contract.ts';
import type { Client } from '../kube/client.ts';
import { EventRecorder } from '../kube/events.ts';
import { Election } from '../kube/lease.ts';
import { s3aRoot } from '../store/config.ts';
import { openStore } from '../store/open.ts';
import { Revisions } from '../store/revisions.ts';
import type { Store } from '../store/store.ts';
import { UsageMeter } from '../store/usage.ts';
import { createLookUp } from './admission/look-up.ts';
import { SecretPath } from './admission/secret-path.ts';
import { createWebhook } from './admission/server.ts';
import { defaultArchitecture } from './builds/architecture.ts';
import { CertManagerCertificate } from './certificates/cert-manager.ts';
import { SelfSignedCertificate } from './certificates/self-signed.ts';
import { OperatorConfig } from './config.ts';
import type { OperatorContext } from './context.ts';
import { type Controller, createController } from './controller.ts';
import { drainable } from './drain.ts';
import { runSweeps } from './garbage/sweep.ts';
import { authorizeFolder, authorizeUpload } from './gateway/authorize.ts';
import { maskDownloadTokens } from './gateway/protocol.ts';
import { createGateway } from './gateway/server.ts';
import { createAdminServer, type HealthState } from './health.ts';
import { GatewayImages } from './image-volumes/gateway-images.ts';
import { NO_IMAGE_VOLUMES } from './image-volumes/image-volumes.ts';
import { LayerScanner } from './image-volumes/scanner.ts';
import { ClusterSupport } from './image-volumes/support.ts';
import { LossReporter } from './losses/reporter.ts';
import { runScrubs } from './losses/scrub.ts';
import { createMetrics, type Metrics } from './metrics.ts';
import { announceWrites, measureStore } from './store-size.ts';

/** Every replica serves the webhook and the gateway, and the leader runs the controller too, until SIGTERM. */
export async function operator(configFile: string, connect: () => Promise<Client>): Promise<void> {
  const config = await readConfig(configFile);
  const log = pino({
    level: config.logLevel,
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    hooks: { streamWrite: maskDownloadTokens },
  });
  const stop = new AbortController();
  const stopped = once(stop.signal, 'abort');
  for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => stop.abort());

  let controller: Controller | undefined;
  const metrics = createMetrics(() => controller?.load(), config.bytesByNamespace);
  const meter = new UsageMeter(await openStore(config.store));
  const parts = contextOf(config, await connect(), meter.store, metrics, log);
  const images = imagesOf(config, parts);
  const context = { ...parts, imageVolumes: images ?? NO_IMAGE_VOLUMES };
  const { client, revisions } = context;
  const election = new Election(client, { namespace: config.namespace, name: config.name }, hostname(), log);

  const losses = new LossReporter(context);
  revisions.onLoss = (namespace, revision) => losses.onLoss(namespace, revision);
  const gateway = createGateway({
    revisions,
    authorize: (token) => authorizeUpload(client, token, (namespace) => losses.tokensIn(namespace)),
    authorizeFolder: config.submit ? (token) => authorizeFolder(client, token, config.namespaces) : undefined,
    onUnknown: (link) => losses.onUnknown(link),
    archiveBytes: config.limits.archiveBytes,
    images,
    log,
  });
  const secretPath = new SecretPath(client, config, log);
  const webhook = createWebhook({
    lookUpIn: createLookUp(context),
    secretPath,
    log,
  });
  const vitals = (): HealthState => ({
    serving: webhook.listening && !stop.signal.aborted,
    watchSilenceMs: controller?.load().silenceMs ?? 0,
    reachableMs: election.reachableMs,
  });
  const admin = createAdminServer(vitals, metrics.registry);
  const [drains, drainAdmin] = [[gateway, webhook].map(drainable), drainable(admin)];
  metrics.observeGateway(gateway);
  metrics.observeWebhook(webhook);

  await listen(admin, config.ports.admin);
  // Before anything that needs the API server, so that downloads work without it.
  await listen(gateway, config.ports.gateway);
  // Admissions and uploads need these until they have drained.
  const drained = new AbortController();
  const partsStopped = Promise.all([
    images?.run(drained.signal),
    losses.run(drained.signal),
    announceWrites({ meter, log }, () => controller !== undefined, drained.signal),
  ]);
  const certificates = config.certificates.certManager
    ? new CertManagerCertificate(client, config, log)
    : new SelfSignedCertificate(
        client,
        { ...config, lifetimeMs: durationSeconds(config.certificates.lifetime) * 1000 },
        log,
      );
  await certificates.start((pair) => webhook.setSecureContext(pair), stop.signal);
  await secretPath.start(stop.signal);
  const architecture = await defaultArchitecture(context, config.build.architecture);
  await listen(webhook, config.ports.webhook);
  log.info({ store: config.store.type, architecture }, 'started');

  const lead = async (term: AbortSignal): Promise<void> => {
    const leading = { ...context, architecture };
    controller = createController(leading);
    const { interval, gracePeriod } = config.sweep;
    const settings = {
      intervalSeconds: durationSeconds(interval),
      graceSeconds: durationSeconds(gracePeriod),
      namespaceBytes: config.limits.namespaceBytes,
    };
    await Promise.all([
      controller.run(term),
      runSweeps(leading, settings, term),
      runScrubs(leading, term),
      measureStore({ meter, metrics, log }, term),
      images?.scanCurrent(leading, term),
    ]);
    controller = undefined;
  };
  await Promise.all([
    election.run(lead, stop.signal),
    ...drains.map((drain) => stopped.then(() => drain(config.drainSeconds))),
  ]);
  drained.abort();
  await partsStopped;
  await Promise.all([drainAdmin(0), client.close()]);
  log.info('stopped');
}

function contextOf(
  config: OperatorConfig,
  client: Client,
  store: Store,
  metrics: Metrics,
  log: Logger,
): Omit<OperatorContext, 'architecture' | 'imageVolumes'> {
  const { gatewayUrl, kubeflowGroups, namespaces, limits } = config;
  return {
    client,
    recorder: new EventRecorder(client, log),
    store,
    revisions: new Revisions(
      store,
      gatewayUrl,
      { external: config.externalUrl, s3a: s3aRoot(config.store), namespaceBytes: limits.namespaceBytes },
      log,
    ),
    config: config.build,
    readerCommand: [...ownCommand(), 'read-sources'],
    gatewayUrl,
    kubeflowGroups,
    namespaces,
    limits,
    metrics,
    log,
  };
}

function imagesOf(
  { imageVolumes, namespace }: OperatorConfig,
  { client, revisions, log }: Pick<OperatorContext, 'client' | 'revisions' | 'log'>,
): GatewayImages | undefined {
  if (!imageVolumes) return undefined;
  const scanner = new LayerScanner(revisions, [...ownCommand(), 'scan-archive'], log);
  const support = new ClusterSupport(client, namespace, imageVolumes, log);
  return new GatewayImages({ host: imageVolumes.host, revisions, scanner, support, log });
}

/** The command that started this process. In the image, `execPath` is the dynamic loader that starts Node. */
function ownCommand(): string[] {
  const { execPath, argv } = process;
  return basename(execPath) === 'ld.so' ? toolsCommand(dirname(execPath)) : [execPath, argv[1] ?? ''];
}

async function listen(server: Server, port: number): Promise<void> {
  await once(server.listen(port), 'listening');
}

async function readConfig(path: string): Promise<OperatorConfig> {
  const text = await readFile(path, 'utf8').catch((error: Error) => {
    throw new Failure('InvalidSpec', `Cannot read the operator's settings: ${error.message}`);
  });
  const parsed = OperatorConfig.safeParse(parse(text));
  if (!parsed.success) throw new Failure('InvalidSpec', `${path}:\n${z.prettifyError(parsed.error)}`);
  return parsed.data;
}
