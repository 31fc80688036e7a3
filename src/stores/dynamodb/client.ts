import { type Env, readVariable } from "../../config/load.ts";
import { awsHost } from "../../io/aws-host.ts";
import { withDeadline } from "../../io/deadline.ts";
import { type CallAnswer, type Fetch, overFetch } from "../../io/http-call.ts";
import { whyUnreachable } from "../../io/network-fault.ts";
import { isStoreFault, passingFault, StoreFault } from "../../io/store-fault.ts";
import { nodeCall } from "../../platforms/node/http-client.ts";
import { type Credentials, signedHeaders } from "./aws-signature.ts";

export interface DynamoOptions {
  /** Its partition key is the string `id`, and its TTL attribute `expiresAt`. */
  table: string;
  /** By default AWS_REGION. */
  region?: string;
  /** By default AWS_ENDPOINT_URL_DYNAMODB, AWS_ENDPOINT_URL, or the region's. */
  endpoint?: string;
  /** By default those that Lambda puts in the environment. A function, such as a provider of AWS's, is asked at each call. */
  credentials?: Credentials | (() => Promise<Credentials>);
  env?: Env;
  fetch?: Fetch;
}

export type Item = Record<string, { S?: string; N?: string; B?: string } | undefined>;

export interface Table {
  /** A consistent read. */
  get(id: string): Promise<Item | undefined>;
  /** False if `condition` does not hold. */
  put(id: string, item: Item, condition?: object): Promise<boolean>;
  /** Gives the item as it then is. */
  update(id: string, expression: string, values: Item): Promise<Item | undefined>;
}

interface Reply {
  Item?: Item;
  Attributes?: Item;
  __type?: string;
}

// Callers stop waiting by their own deadlines; this only frees the socket.
const ABANDON_AFTER_SECONDS = 5;
// An item has 400 KB, which JSON can spell at six times the length.
const MAX_ANSWER_BYTES = 3_000_000;
const CONDITION_FAILED = "ConditionalCheckFailedException";
const THROTTLED =
  /^(?:Throttling|ProvisionedThroughputExceeded|TransactionConflict)Exception$|^RequestLimitExceeded$|^HTTP 429$/;

/** From the options' variables, or else the process's. */
function awsVariable(env: Env | undefined, name: string): string | undefined {
  return (readVariable(env, name) ?? process.env[name]) as string | undefined;
}

export function regionIn(env: Env | undefined): string | undefined {
  return awsVariable(env, "AWS_REGION") ?? awsVariable(env, "AWS_DEFAULT_REGION");
}

export function keysIn(env: Env | undefined): Credentials {
  const [accessKeyId, secretAccessKey, sessionToken] = ["ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN"].map(
    (name) => awsVariable(env, `AWS_${name}`),
  );
  if (accessKeyId && secretAccessKey) return { accessKeyId, secretAccessKey, sessionToken };
  throw new StoreFault("DynamoDB needs credentials, in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
}

function replyIn(operation: string, { status, body }: CallAnswer): Reply {
  const text = body ? Buffer.from(body.buffer, body.byteOffset, body.length).toString() : "";
  const reply: Reply = text[0] === "{" ? JSON.parse(text) : { __type: `HTTP ${status}` };
  const exception = reply.__type?.split("#").at(-1) ?? (status === 200 ? undefined : `HTTP ${status}`);
  if (!exception || exception === CONDITION_FAILED) return reply;
  // Only the exception's name: AWS's message for a bad signature quotes the session token.
  const isPassing = status >= 500 || THROTTLED.test(exception);
  throw new StoreFault(`DynamoDB ${operation} failed: ${exception}`, { isPassing });
}

export function dynamoTable(options: DynamoOptions, within = withDeadline): Table {
  const { table, env = process.env, credentials = async () => keysIn(env) } = options;
  const send = options.fetch ? overFetch(options.fetch) : nodeCall;
  const variable = (name: string): string | undefined => awsVariable(env, name);

  async function call(operation: string, input: object): Promise<Reply> {
    const region = options.region ?? regionIn(env);
    if (!region) throw new StoreFault("DynamoDB needs AWS_REGION");
    const keys = typeof credentials === "function" ? await credentials() : credentials;
    const url = new URL(
      options.endpoint ??
        variable("AWS_ENDPOINT_URL_DYNAMODB") ??
        variable("AWS_ENDPOINT_URL") ??
        `https://dynamodb.${awsHost(region)}`,
    );
    const body = JSON.stringify({ TableName: table, ...input });
    const plain = { "content-type": "application/x-amz-json-1.0", "x-amz-target": `DynamoDB_20120810.${operation}` };
    const headers = signedHeaders({ url, headers: plain, body, region, service: "dynamodb" }, keys, new Date());
    try {
      const answer = await within(
        ABANDON_AFTER_SECONDS,
        (signal) => send(url.href, { method: "POST", headers, body, signal, limit: () => MAX_ANSWER_BYTES }),
        () => passingFault("DynamoDB did not answer in time"),
      );
      return replyIn(operation, answer);
    } catch (error) {
      throw isStoreFault(error) ? error : passingFault(`DynamoDB ${whyUnreachable(error)}`);
    }
  }

  return {
    get: async (id) => (await call("GetItem", { Key: { id: { S: id } }, ConsistentRead: true })).Item,
    put: async (id, item, condition) =>
      !(await call("PutItem", { Item: { id: { S: id }, ...item }, ...condition })).__type,
    async update(id, UpdateExpression, ExpressionAttributeValues) {
      const input = { Key: { id: { S: id } }, UpdateExpression, ExpressionAttributeValues, ReturnValues: "ALL_NEW" };
      return (await call("UpdateItem", input)).Attributes;
    },
  };
}
