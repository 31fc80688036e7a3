// For bundlers, by the "module" condition. They drop Hono from an authorizer themselves, while the dynamic import of
// index.ts would make them wrap every module in a function, which slows a cold start.
import { handlerWith } from "../platforms/lambda/handler.ts";
import { createHttpFront } from "../platforms/lambda/http-front.ts";
import type * as unbundled from "./lambda.ts";

export * from "./lambda.shared.ts";

export const createHandler: typeof unbundled.createHandler = (config, options) =>
  handlerWith(createHttpFront, config, options);
