import { timingSafeEqual } from "hono/utils/buffer";
import { JotgateError } from "../../base/errors.ts";
import { schemeToken } from "../../gate/credentials/header.ts";
import type { GateRequest } from "../../gate/request.ts";

export async function requireAdmin(request: GateRequest, adminKey: string): Promise<void> {
  const given = schemeToken(request.header("authorization") ?? "", ["bearer"]);
  if (!given) throw new JotgateError("token_missing", 'This route needs "Authorization: Bearer <adminKey>".');
  if (!(await timingSafeEqual(given, adminKey)))
    throw new JotgateError("admin_key_invalid", "That is not the admin key.");
}
