import { once } from "node:events";
import type { Server } from "node:http";
import { createRequire } from "node:module";
import type { AddressInfo } from "node:net";
import { AwsClient } from "aws4fetch";

const dynalite: (options: { createTableMs: number }) => Server = createRequire(import.meta.url)("dynalite");

/** dynalite on loopback with the key table in it, and the variables that point jotgate there. */
export async function startDynamoDb(table: string): Promise<{ env: Record<string, string>; close(): void }> {
  const server = dynalite({ createTableMs: 0 }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const client = new AwsClient({
    accessKeyId: "local",
    secretAccessKey: "local",
    service: "dynamodb",
    region: "us-east-1",
  });
  const response = await client.fetch(endpoint, {
    headers: { "content-type": "application/x-amz-json-1.0", "x-amz-target": "DynamoDB_20120810.CreateTable" },
    body: JSON.stringify({
      TableName: table,
      BillingMode: "PAY_PER_REQUEST",
      AttributeDefinitions: [{ AttributeName: "id", AttributeType: "S" }],
      KeySchema: [{ AttributeName: "id", KeyType: "HASH" }],
    }),
  });
  if (!response.ok) throw new Error(`dynalite made no table: ${await response.text()}`);
  return {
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
