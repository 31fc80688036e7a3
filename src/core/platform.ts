import type { Terms } from "../base/terms.ts";
import type { Env, ReadFile } from "../config/load.ts";
import type { Warn } from "../config/warnings.ts";
import type { CounterStore } from "../io/counter-store.ts";
import type { HttpCall } from "../io/http-call.ts";
import type { Log } from "../io/log.ts";
import type { Hmac, Sha256 } from "../io/sha256.ts";
import type { Store } from "../keys/cache/store.ts";
import type { DecryptPem } from "../keys/forms/private-key.ts";
import type { WritePoint } from "../observe/pushed-metrics.ts";
import type { OwnHeaders } from "../observe/record.ts";
import type { RevocationLog } from "../revoke/log.ts";
import type { SignatureBackend } from "../verify/backend.ts";
import type { Vouch } from "../verify/engine.ts";

/** What an entry point knows of where it runs. */
export interface Platform {
  backend: SignatureBackend;
  env?: Env;
  decryptPem?: DecryptPem;
  call: HttpCall;
  /** See `Outbound`. */
  networkHint?(): string;
  sha256: Sha256;
  hmac: Hmac;
  storeIn?(env: Env | undefined, now: () => number): Store | undefined;
  revocationsIn?(env: Env | undefined): RevocationLog | undefined;
  countersIn?(env: Env | undefined): CounterStore | undefined;
  /** Set where other instances or processes are known to run beside this one. */
  hasSiblings?: boolean;
  /** For `jotgate test`: says who made each token, in place of its signature. */
  vouch?: Vouch;
  /** Whether the platform starts further instances by itself. */
  scalesOut?(env: Env | undefined): boolean;
  /** Set by a front whose app has an error handler. */
  canThrow?: boolean;
  /** Set by a front that puts `auth` on Node's own request. */
  setsAuth?: boolean;
  readFile?: ReadFile;
  /** Where variables are set, if that is not the shell. */
  variableHint?(): string | undefined;
  /** In place of the plain console. */
  log?: Log;
  /** Where metrics are written. Undefined where they are fetched from us. */
  metricsIn?(env: Env | undefined, warn: Warn): WritePoint | undefined;
  ownHeaders?(): OwnHeaders | undefined;
  /** How its user gave the settings. By default, as a config. */
  terms?: Terms;
}
