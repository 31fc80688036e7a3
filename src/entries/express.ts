import type { JwtPayload } from "../token/decode.ts";

export { type AuthInfo, jotgate } from "./express-plain.ts";

declare global {
  namespace Express {
    interface Request {
      /** The verified token's claims. Undefined where the request passed with no identity. */
      auth?: JwtPayload;
    }
  }
}
