export { type Authorizer, createAuthorizer } from "../platforms/lambda/authorizer.ts";
export { createEdgeHandler, type EdgeHandler } from "../platforms/lambda/edge.ts";
export { createHandler, type Handler } from "../platforms/lambda/handler.ts";
export type { StreamHandler } from "../platforms/lambda/response-stream.ts";
export { createStreamHandler } from "../platforms/lambda/stream-handler.ts";
export { type DynamoStoreOptions, dynamoStore } from "../stores/dynamodb/key-store.ts";
export { dynamoRevocations } from "../stores/dynamodb/revocation-log.ts";
