export { type Authorizer, createAuthorizer } from "../platforms/lambda/authorizer.ts";
export { dynamoRevocations } from "../platforms/lambda/dynamo-log.ts";
export { type DynamoStoreOptions, dynamoStore } from "../platforms/lambda/dynamo-store.ts";
export { createEdgeHandler, type EdgeHandler } from "../platforms/lambda/edge.ts";
export { createHandler, type Handler } from "../platforms/lambda/handler.ts";
