import type { RevocationLog } from "../../revoke/log.ts";
import type { LogStorage } from "../../revoke/stored-log.ts";
import { type DynamoOptions, dynamoTable, type Table } from "./client.ts";

const HEAD = "revocations:head";
const PART = "revocations:part:";

function isAt(position: number): object {
  if (position === 0) return { ConditionExpression: "attribute_not_exists(id)" };
  return {
    ConditionExpression: "#position = :position",
    ExpressionAttributeNames: { "#position": "position" },
    ExpressionAttributeValues: { ":position": { N: String(position) } },
  };
}

function storageIn(table: Table): LogStorage {
  return {
    async getHead() {
      const item = await table.get(HEAD);
      return item && (item.head?.S ?? "");
    },
    putHead: (position, text) =>
      table.put(HEAD, { position: { N: String(position) }, head: { S: text } }, isAt(position - 1)),
    async getPart(name) {
      const base64 = (await table.get(PART + name))?.records?.B;
      return base64 === undefined ? undefined : Buffer.from(base64, "base64");
    },
    async putPart(name, { buffer, byteOffset, byteLength }) {
      await table.put(PART + name, { records: { B: Buffer.from(buffer, byteOffset, byteLength).toString("base64") } });
    },
    // Emptied, and left for the table's TTL, which goes by AWS's clock.
    removePart: async (name) =>
      void (await table.put(PART + name, { expiresAt: { N: String(Math.floor(Date.now() / 1000)) } })),
  };
}

/** The revocation log in the key table. Like the key cache, it needs only GetItem and PutItem. */
export function dynamoRevocations(options: DynamoOptions): RevocationLog {
  let log: Promise<RevocationLog> | undefined;
  const open = (): Promise<RevocationLog> =>
    (log ??= import("../../revoke/stored-log.ts").then(
      ({ StoredLog }) => new StoredLog(storageIn(dynamoTable(options))),
    ));
  return {
    read: async (...call) => (await open()).read(...call),
    append: async (...call) => (await open()).append(...call),
    tidy: async (...call) => (await open()).tidy(...call),
  };
}
