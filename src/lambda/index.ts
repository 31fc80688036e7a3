export { type Authorizer, createAuthorizer } from "./authorizer.ts";
export { type DynamoStoreOptions, dynamoStore } from "./dynamo-store.ts";
export { createEdgeHandler, type EdgeHandler } from "./edge.ts";
export { createHandler, type Handler } from "./handler.ts";
