import { READ_TRIES, retrying } from "../../io/retry.ts";
import { isStoreFault } from "../../io/store-fault.ts";
import type { Store } from "../../keys/cache/store.ts";
import { type LogStorage, StoredLog } from "../../revoke/stored-log.ts";
import type { RedisAddress } from "../contract/address.ts";
import type { Backend } from "../contract/backend.ts";
import { Connection, replicaFault } from "./connection.ts";
import { countersIn } from "./counters.ts";
import { isReplica, risksIn } from "./health.ts";

const HEAD = "jotgate:revocations:head";
const PART = "jotgate:revocations:part:";
// A script, because WATCH belongs to a connection, which all our calls share.
const PUT_HEAD = `if tonumber(redis.call("HGET", KEYS[1], "position") or 0) ~= ARGV[1] - 1 then return 0 end
redis.call("HSET", KEYS[1], "position", ARGV[1], "head", ARGV[2])
return 1`;

/** Empty where the server refuses it, as some hosted ones do. */
async function infoOf(redis: Connection, ...section: string[]): Promise<string> {
  try {
    return String(await redis.send("INFO", ...section));
  } catch (error) {
    if (isStoreFault(error) && !error.isPassing) return "";
    throw error;
  }
}

function keysIn(redis: Connection): Store {
  const send: Connection["send"] = (...command) => retrying(() => redis.send(...command), { tries: READ_TRIES });
  return {
    // The cache reads again by itself, if the provider fails too.
    get: async (key) => (await redis.send<Buffer | null>("GET", key))?.toString(),
    put: async (key, value, ttlSeconds) =>
      void (await send("SET", key, value, "PX", String(Math.max(1, Math.ceil(ttlSeconds * 1000))))),
  };
}

function storageIn(redis: Connection): LogStorage {
  return {
    async getHead() {
      // A failover can make a replica of the server that we are connected to.
      const [head, info] = await Promise.all([
        redis.send<Buffer | null>("HGET", HEAD, "head"),
        infoOf(redis, "replication"),
      ]);
      if (!isReplica(info)) return head?.toString();
      redis.close();
      throw replicaFault();
    },
    putHead: async (position, text) => (await redis.send("EVAL", PUT_HEAD, "1", HEAD, String(position), text)) === 1,
    getPart: async (name) => (await redis.send<Buffer | null>("GET", PART + name)) ?? undefined,
    putPart: async (name, { buffer, byteOffset, byteLength }) =>
      void (await redis.send("SET", PART + name, Buffer.from(buffer, byteOffset, byteLength))),
    removePart: async (name) => void (await redis.send("DEL", PART + name)),
  };
}

export function openRedis(address: RedisAddress, warn: (detail: string) => void): Backend {
  const inspect = async (): Promise<void> => {
    for (const risk of risksIn(await infoOf(redis))) warn(risk);
  };
  // At each connection, because the address may lead to another server by then.
  const redis = new Connection(address, () => void inspect().catch(() => undefined));
  const storage = storageIn(redis);
  return {
    store: keysIn(redis),
    revocations: new StoredLog(storage),
    counters: countersIn(redis),
    async check() {
      await storage.getHead();
      // No head is at the position before 0, so this writes nothing, and shows whether scripts may run.
      await storage.putHead(0, "");
    },
    close: () => redis.close(),
  };
}
