export type { AuthInfo } from "../platforms/node/auth-info.ts";
export { jotgate } from "../platforms/node/express.ts";
