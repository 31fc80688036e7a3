import { randomUUID } from "node:crypto";
import { describe } from "vitest";
import { useTables } from "../support/tables.js";
import { serveContract } from "./serve-contract.js";

const openTable = useTables();

describe("SQLite", () => serveContract(() => ({ flags: ["--store", `sqlite:${randomUUID()}.db`] })));

describe("DynamoDB", () =>
  serveContract(async () => {
    const { JOTGATE_TABLE, ...env } = (await openTable(randomUUID())).env;
    return { env: { ...env, JOTGATE_STORE: `dynamodb:${JOTGATE_TABLE}` } };
  }));
