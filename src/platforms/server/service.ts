import type { ConfigWarning } from "../../config/warnings.ts";
import type { Operations } from "../../http/host.ts";
import type { Certificate } from "./server.ts";

/** All that was read from files, at one moment. A process that starts later gets this, whatever the files hold by then. */
export interface Setup {
  source: unknown;
  warnings: ConfigWarning[];
  /** Those that the config names, by path. */
  files: Map<string, string>;
  tls: Certificate | undefined;
}

/** What cannot change without a restart. */
export interface Listening {
  host: string;
  port: number;
  keepAlive: number | undefined;
  drain: number;
}

/** `jotgate serve` at work, in this process or in several others. Each setup that it is given is known to compile. */
export interface Service extends Operations {
  url: string;
  reload(setup: Setup): Promise<void>;
  countProblem(event: string): void;
  /** False if some requests had to be cut. */
  stop(): Promise<boolean>;
}

export const DRAINING = "This instance is shutting down.";
