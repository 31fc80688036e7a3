// Credentials off Lambda. AWS's own providers fetch them, and are loaded only where a role is in use.
import { withDeadline } from "../../io/deadline.ts";
import { whyUnreachable } from "../../io/network-fault.ts";
import { isStoreFault, passingFault, StoreFault } from "../../io/store-fault.ts";
import type { Credentials } from "./aws-signature.ts";
import { keysIn, regionIn } from "./client.ts";

type RoleCredentials = Credentials & { expiration?: Date };

interface Role {
  name: string;
  fetch(): Promise<RoleCredentials>;
}

const CALL_MS = 1000;
const FETCH_SECONDS = 3;
const RENEW_AHEAD_MS = 300_000;
const RENEW_AGAIN_MS = 10_000;
// The providers' own lines would bypass our log, and may quote an answer.
const logger = { debug() {}, info() {}, warn() {}, error() {} };

const WEB_IDENTITY: Role = {
  name: "the role in AWS_ROLE_ARN",
  async fetch() {
    const { fromTokenFile } = await import("@aws-sdk/credential-provider-web-identity");
    const requestHandler = { requestTimeout: FETCH_SECONDS * 1000, throwOnRequestTimeout: true };
    return fromTokenFile({ logger, clientConfig: { region: regionIn(process.env), maxAttempts: 1, requestHandler } })();
  },
};

const CONTAINER: Role = {
  name: "the task's or pod's role",
  async fetch() {
    const { fromHttp } = await import("@aws-sdk/credential-provider-http");
    return fromHttp({ logger, timeout: CALL_MS, maxRetries: 0 })();
  },
};

const INSTANCE: Role = {
  name: "the EC2 instance's role (a container needs a hop limit of 2; off EC2, set AWS_ACCESS_KEY_ID)",
  async fetch() {
    const { fromInstanceMetadata } = await import("@smithy/credential-provider-imds");
    return fromInstanceMetadata({ logger, timeout: CALL_MS, ec2MetadataV1Disabled: true })();
  },
};

/**
 * The first source that is configured, and no other if it fails: the next could be a role with more rights. Undefined
 * for keys in the environment. The providers read the process's own variables, so this does too.
 */
function chooseRole({ env } = process): Role | undefined {
  if (env.AWS_ACCESS_KEY_ID || env.AWS_SECRET_ACCESS_KEY) return undefined;
  if (env.AWS_WEB_IDENTITY_TOKEN_FILE) {
    if (env.AWS_ROLE_ARN) return WEB_IDENTITY;
    throw new StoreFault("AWS_WEB_IDENTITY_TOKEN_FILE needs AWS_ROLE_ARN");
  }
  if (env.AWS_CONTAINER_CREDENTIALS_RELATIVE_URI || env.AWS_CONTAINER_CREDENTIALS_FULL_URI) return CONTAINER;
  if (env.AWS_PROFILE)
    throw new StoreFault("AWS_PROFILE is not read; use the variables of aws configure export-credentials --format env");
  const isDisabled = env.AWS_EC2_METADATA_DISABLED && env.AWS_EC2_METADATA_DISABLED !== "false";
  return isDisabled ? undefined : INSTANCE;
}

/** In our own words: AWS's may quote a token. */
function faultOf({ name }: Role, error: unknown): StoreFault {
  if (isStoreFault(error)) return error;
  const { code, message, statusCode, $metadata } = Object(error);
  const status = Number($metadata?.httpStatusCode ?? statusCode ?? /status: (\d+)$/.exec(message)?.[1]);
  const fault = (why: string, isPassing = false): StoreFault =>
    new StoreFault(`DynamoDB has no credentials from ${name}: ${why}`, { isPassing });
  if (code === "ENOENT" || code === "EACCES") return fault("its token file cannot be read");
  if (/^URL not accepted/.test(message)) return fault("its address must be https, loopback or AWS's own agent");
  if (status) return fault(`it answered HTTP ${status}`, status >= 500 || status === 429);
  return fault(`it ${whyUnreachable(error)}`, true);
}

/** Renews ahead of the expiry, beside the calls and one at a time. Until then a failure costs nothing. */
export function credentialsOfProcess(now: () => number = Date.now): () => Promise<Credentials> {
  let held: RoleCredentials | undefined;
  let renewing: Promise<RoleCredentials> | undefined;
  let triedAt = Number.NEGATIVE_INFINITY;

  async function renew(role: Role): Promise<RoleCredentials> {
    triedAt = now();
    const late = (): StoreFault => passingFault(`DynamoDB has no credentials from ${role.name}: it did not answer`);
    try {
      held = await withDeadline(FETCH_SECONDS, role.fetch, late);
      return held;
    } catch (error) {
      throw faultOf(role, error);
    } finally {
      renewing = undefined;
    }
  }

  return async () => {
    const left = (held?.expiration?.getTime() ?? Number.POSITIVE_INFINITY) - now();
    if (held && left > 0 && (left > RENEW_AHEAD_MS || now() - triedAt < RENEW_AGAIN_MS)) return held;
    const role = chooseRole();
    if (!role) return keysIn(process.env);
    renewing ??= renew(role);
    if (!held || left <= 0) return renewing;
    renewing.catch(() => undefined);
    return held;
  };
}
