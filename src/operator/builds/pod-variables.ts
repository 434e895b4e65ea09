/** The variables of a build pod. The kubelet reads the Secrets, so the operator needs no access to them. */
import type { V1EnvFromSource, V1EnvVar } from '@kubernetes/client-node';
import type { Index, Spec } from '../../api/spec.ts';
import {
  channelSecretPrefix,
  dataSecretPrefix,
  GIT_SECRET_PREFIX,
  indexSecretPrefix,
  REGISTRY_SECRET_PREFIX,
  repositorySecretPrefix,
} from '../../builder/pod/contract.ts';
import { hasCoordinates } from '../../dependencies/jars.ts';
import type { BuildConfig } from './config.ts';

function secrets(owners: Pick<Index, 'secretRef'>[], prefixOf: (position: number) => string): V1EnvFromSource[] {
  return owners.flatMap(({ secretRef }, position) => (secretRef ? [{ secretRef, prefix: prefixOf(position) }] : []));
}

export function packageSecrets(spec: Spec, config: BuildConfig): V1EnvFromSource[] {
  return [
    ...secrets(spec.indexes?.length ? spec.indexes : config.indexes, indexSecretPrefix),
    ...secrets(spec.channels?.length ? spec.channels : config.channels, channelSecretPrefix),
  ];
}

export function dataSecrets({ data = [] }: Spec): V1EnvFromSource[] {
  return secrets(data, dataSecretPrefix);
}

/** A build with no coordinates gets none, so that a namespace need not have the Secret of the chart's repository. */
export function repositorySecrets(spec: Spec, config: BuildConfig): V1EnvFromSource[] {
  if (!hasCoordinates(spec)) return [];
  return secrets(spec.repositories?.length ? spec.repositories : config.repositories, repositorySecretPrefix);
}

export function gitSecret({ source }: Spec): V1EnvFromSource[] {
  const secretRef = source?.git?.secretRef;
  return secretRef ? [{ secretRef, prefix: GIT_SECRET_PREFIX }] : [];
}

/** They are variables and not volumes, because a pod's status says nothing of a volume whose Secret is missing. */
export function registrySecrets(references: { name: string }[] | undefined, optional: boolean): V1EnvVar[] {
  return (references ?? []).map(({ name }, position) => ({
    name: `${REGISTRY_SECRET_PREFIX}${position}`,
    valueFrom: { secretKeyRef: { name, key: '.dockerconfigjson', optional } },
  }));
}

export function networkVariables({ proxy, python }: BuildConfig): V1EnvVar[] {
  const proxies = { HTTP_PROXY: proxy.http, HTTPS_PROXY: proxy.https, NO_PROXY: proxy.noProxy };
  return [
    ...Object.entries(proxies),
    // curl, and so git, reads some of them in lower case only.
    ...Object.entries(proxies).map(([name, value]) => [name.toLowerCase(), value] as const),
    ...Object.entries({ UV_PYTHON_INSTALL_MIRROR: python.mirror, UV_PYTHON_DOWNLOADS_JSON_URL: python.downloadsUrl }),
  ].flatMap(([name, value]) => (value ? [{ name, value: value.replaceAll('$', '$$$$') }] : []));
}
