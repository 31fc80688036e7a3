import { once } from "node:events";
import type { Server } from "node:http";
import { createRequire } from "node:module";
import type { AddressInfo } from "node:net";
import { AwsClient } from "aws4fetch";

const dynalite: (options: { createTableMs: number }) => Server = createRequire(import.meta.url)("dynalite");

export interface DynamoDb {
  /** The variables that point jotgate at the first table. */
  env: Record<string, string>;
  addTable(name: string): Promise<void>;
  /** Any operation of DynamoDB's. */
  call(operation: string, input: object): Promise<unknown>;
  close(): void;
}

/** dynalite on loopback, with a table like the one of serverless.yml in it. */
export async function startDynamoDb(table: string): Promise<DynamoDb> {
  const server = dynalite({ createTableMs: 0 }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const client = new AwsClient({
    accessKeyId: "local",
    secretAccessKey: "local",
    service: "dynamodb",
    region: "us-east-1",
  });

  async function call(operation: string, input: object): Promise<unknown> {
    const response = await client.fetch(endpoint, {
      headers: { "content-type": "application/x-amz-json-1.0", "x-amz-target": `DynamoDB_20120810.${operation}` },
      body: JSON.stringify(input),
    });
    if (!response.ok) throw new Error(`dynalite refused ${operation}: ${await response.text()}`);
    return response.json();
  }

  async function addTable(name: string): Promise<void> {
    await call("CreateTable", {
      TableName: name,
      BillingMode: "PAY_PER_REQUEST",
      AttributeDefinitions: [{ AttributeName: "id", AttributeType: "S" }],
      KeySchema: [{ AttributeName: "id", KeyType: "HASH" }],
    });
  }

  await addTable(table);
  return {
    addTable,
    call,
    env: {
      JOTGATE_TABLE: table,
      AWS_ENDPOINT_URL_DYNAMODB: endpoint,
      AWS_REGION: "us-east-1",
      AWS_ACCESS_KEY_ID: "local",
      AWS_SECRET_ACCESS_KEY: "local",
    },
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
}
