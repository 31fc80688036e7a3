import { execFile } from "node:child_process";
import { promisify } from "node:util";

export async function requestsPerSecond(url: string, token: string): Promise<number> {
  const headers = [`Authorization: Bearer ${token}`, "X-Forwarded-Method: GET", "X-Forwarded-Uri: /api/orders?page=2"];
  const flags = ["-t1", "-c16", "-d1s", ...headers.flatMap((header) => ["-H", header])];
  const { stdout } = await promisify(execFile)("wrk", [...flags, url]);
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(stdout);
  return Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)?.[1]);
}
