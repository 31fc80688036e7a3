import { parseDuration } from "../io/duration.ts";
import type { Listening } from "../platforms/server/service.ts";
import { type Flags, misuse } from "./command.ts";
import { STORE_FLAG } from "./store.ts";
import { TRUST_FLAGS } from "./trust.ts";

export const SERVE_FLAGS = {
  ...TRUST_FLAGS,
  ...STORE_FLAG,
  host: { type: "string", default: "127.0.0.1" },
  port: { type: "string", default: "8787" },
  "admin-port": { type: "string" },
  "tls-cert": { type: "string" },
  "tls-key": { type: "string" },
  processes: { type: "string", default: "1" },
  "keep-alive": { type: "string" },
  drain: { type: "string", default: "30s" },
} as const;

export type ServeFlags = Flags<typeof SERVE_FLAGS>;

export interface ServeOptions extends Listening {
  adminPort: number | undefined;
  processes: number;
}

const MAX_PORT = 65_535;
const MAX_PROCESSES = 256;
const MAX_SECONDS = 86_400;

function wholeNumber(flag: string, text: string | undefined, least: number, most: number): number {
  if (/^\d+$/.test(text ?? "") && Number(text) >= least && Number(text) <= most) return Number(text);
  throw misuse(`${flag} must be a number from ${least} to ${most}.`);
}

export function readServeFlags(flags: ServeFlags): ServeOptions {
  const { host = "", "admin-port": admin, "keep-alive": idle } = flags;
  // An empty host would mean every address.
  if (host.trim() === "") throw misuse("--host is empty.");
  const port = wholeNumber("--port", flags.port, 0, MAX_PORT);
  const adminPort = admin === undefined ? undefined : wholeNumber("--admin-port", admin, 0, MAX_PORT);
  if (adminPort === port && port !== 0) throw misuse("--admin-port must differ from --port.");
  const drain = parseDuration(flags.drain ?? "");
  if (!(drain >= 0 && drain <= MAX_SECONDS)) throw misuse("--drain must be a time such as 30s, up to a day.");
  const keepAlive = idle === undefined ? undefined : parseDuration(idle);
  // To Node, 0 means for ever.
  if (keepAlive !== undefined && !(keepAlive >= 1 && keepAlive <= MAX_SECONDS))
    throw misuse("--keep-alive must be a time such as 75s, from a second to a day.");
  if ((flags["tls-cert"] === undefined) !== (flags["tls-key"] === undefined))
    throw misuse("Give both --tls-cert and --tls-key, or neither.");
  const processes = wholeNumber("--processes", flags.processes, 1, MAX_PROCESSES);
  return { host, port, adminPort, drain, keepAlive, processes };
}
