// What "jotgate/lambda" exports beside createHandler, which index.ts and bundled.ts each make their own way.
export { type Authorizer, createAuthorizer } from "./authorizer.ts";
export { type DynamoStoreOptions, dynamoStore } from "./dynamo-store.ts";
export { createEdgeHandler, type EdgeHandler } from "./edge.ts";
export type { Handler } from "./handler.ts";
