import { createClient, ErrorReply, RESP_TYPES, type RedisArgument, type RedisClientType } from "@redis/client";
import { withDeadline } from "../../io/deadline.ts";
import { whyUnreachable } from "../../io/network-fault.ts";
import { isStoreFault, passingFault, StoreFault } from "../../io/store-fault.ts";
import type { RedisAddress } from "../contract/address.ts";

type None = Record<never, never>;
type Client = RedisClientType<None, None, None, 2>;

const CALL_SECONDS = 2;
const AS_BYTES = { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } };
const PASSING = /^(?:LOADING|BUSY|TRYAGAIN|MASTERDOWN|NOREPLICAS|ERR max number of clients)/;
/** In our own words: Redis's may quote a command's arguments. */
const REFUSALS: [RegExp, string][] = [
  [/^(?:WRONGPASS|ERR invalid password)/, "it refused the user or password"],
  [/^NOAUTH/, "it needs a password, as in redis://:PASSWORD@host"],
  [/^ERR (?:AUTH|Client sent AUTH)/, "it has no password, but the URL gives one"],
  [
    /^NOPERM|^ERR .*can't (?:run|access)/,
    "its user needs GET, SET, DEL, HGET, HSET and EVAL on jotgate:*, and for limits INCRBY and EXPIRE",
  ],
  [/^(?:MOVED|ASK|CLUSTERDOWN|CROSSSLOT)/, "it is a cluster of several shards, which is not supported"],
  [/^ERR (?:DB index|SELECT)/, "it has no database of that number"],
  [/^DENIED/, "it is in protected mode, and takes no connection from another machine without a password"],
  [/\bOOM\b/, "it is out of memory"],
  [/\bMISCONF\b/, "it cannot write to its disk"],
];

export function replicaFault(): StoreFault {
  return new StoreFault("Redis is a replica, which may be behind; give the primary's address");
}

function faultOf(error: unknown): StoreFault {
  if (isStoreFault(error)) return error;
  if (!(error instanceof ErrorReply)) return passingFault(`Redis ${whyUnreachable(error)}`);
  const { message } = error;
  const why = REFUSALS.find(([pattern]) => pattern.test(message))?.[1] ?? `it answered ${/^[A-Z]*/.exec(message)}`;
  // After a failover, a new connection finds the new primary.
  const isPassing = PASSING.test(message) || /\bREADONLY\b/.test(message);
  return new StoreFault(`Redis failed: ${why}`, { isPassing });
}

function clientFor({ host, port, isTls, ...login }: RedisAddress): Client {
  const isName = process.getBuiltinModule("node:net").isIP(host) === 0;
  const socket = { host, port, connectTimeout: CALL_SECONDS * 1000, reconnectStrategy: false as const };
  return createClient({
    ...login,
    socket: isTls ? { ...socket, tls: true, servername: isName ? host : undefined } : socket,
    RESP: 2,
    disableOfflineQueue: true,
    disableClientInfo: true,
  });
}

interface Line {
  client: Client;
  ready: Promise<unknown>;
}

/** Connects when it is used, and anew after a fault, so nothing is queued or retried behind the caller's back. */
export class Connection {
  readonly #address: RedisAddress;
  readonly #onConnect: () => void;
  #line: Line | undefined;

  constructor(address: RedisAddress, onConnect: () => void) {
    this.#address = address;
    this.#onConnect = onConnect;
  }

  async send<Reply>(...command: RedisArgument[]): Promise<Reply> {
    const line = this.#line?.client.isOpen ? this.#line : this.#connect();
    const call = async (): Promise<Reply> => {
      await line.ready;
      return line.client.sendCommand<Reply>(command, AS_BYTES);
    };
    try {
      return await withDeadline(CALL_SECONDS, call, () => passingFault("Redis did not answer in time"));
    } catch (error) {
      const fault = faultOf(error);
      if (fault.isPassing && line === this.#line) this.close();
      throw fault;
    }
  }

  close(): void {
    if (this.#line?.client.isOpen) this.#line.client.destroy();
    this.#line = undefined;
  }

  #connect(): Line {
    const client = clientFor(this.#address);
    // Each call reports its own failure, and its deadline keeps the process alive.
    client.on("error", () => undefined).unref();
    this.#line = { client, ready: client.connect().then(this.#onConnect) };
    return this.#line;
  }
}
