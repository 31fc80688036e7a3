// Declares no `req.auth`, for a project in which another package gives it a type.
export type { AuthInfo } from "../platforms/node/auth-info.ts";
export { jotgate } from "../platforms/node/express.ts";
