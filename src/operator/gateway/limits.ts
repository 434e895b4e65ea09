/** Limits on what clients can use of one replica. The figures suit the chart's memory limit of 1 GiB. */
export const GATEWAY_LIMITS = {
  downloads: { atOnce: 64, reservedPerNamespace: 4, stallMs: 15_000 },
  /** How often a waiting download is sent 100 Continue. Spark gives up after 60 s of silence. */
  keepWaitingMs: 30_000,
  /** The most connections that may be open without a transfer: idle, refused or waiting. */
  connections: 4096,
  /** A transfer is reset after this long without progress. Its total time is not limited. */
  idleMs: 300_000,
  /** How long a refused client may go on sending. It needs a moment to read the reason. */
  refusedBodyMs: 2_000,
  /** How many download tokens from one address are looked up in the store at once. */
  lookupsPerAddress: 8,
  /** How many upload tokens from one address may wait to be checked. Each check is a request to the API server. */
  waitingTokensPerAddress: 32,
  /** How many requests of `sparkenv submit` a namespace may have under way. */
  foldersPerNamespace: 4,
  /** The pause after a bad upload token, before the next token from that address is checked. */
  badTokenPauseMs: 200,
};
export type GatewayLimits = typeof GATEWAY_LIMITS;
