import type { HttpEvent } from "./event.ts";

export interface HttpResult {
  statusCode: number;
  statusDescription?: string;
  headers?: Record<string, string>;
  multiValueHeaders?: Record<string, string[]>;
  cookies?: string[];
  body: string;
  isBase64Encoded: boolean;
}

const TEXT_TYPE = /^text\/|json|xml|javascript/i;

/** An ALB without multi-value headers takes one value a name, but tells names apart by letter case. */
function cookieHeaderName(index: number): string {
  let bit = 0;
  return "set-cookie".replace(/[a-z]/g, (letter) => ((index >> bit++) & 1 ? letter.toUpperCase() : letter));
}

/** Headers hold bytes, and the result holds text. */
function asText(value: string): string {
  if (!/[^ -~]/.test(value)) return value;
  const bytes = Buffer.from(value, "latin1");
  return process.getBuiltinModule("node:buffer").isUtf8(bytes) ? bytes.toString() : value;
}

export function headerFields(event: HttpEvent, response: Response): Partial<HttpResult> {
  const cookies = response.headers.getSetCookie().map(asText);
  const pairs = [...response.headers].flatMap(([name, value]) =>
    name === "set-cookie" ? [] : [[name, asText(value)] as const],
  );
  const headers = Object.fromEntries(pairs);
  if (event.rawPath !== undefined) return { headers, cookies };
  const cookieHeaders: Record<string, string[]> = cookies.length > 0 ? { "set-cookie": cookies } : {};
  if (!event.requestContext?.elb) return { headers, multiValueHeaders: cookieHeaders };

  const reason = process.getBuiltinModule("node:http").STATUS_CODES[response.status] ?? "Unknown";
  const statusDescription = `${response.status} ${reason}`;
  if (event.multiValueHeaders) {
    const lists = Object.fromEntries(pairs.map(([name, value]) => [name, [value]]));
    return { statusDescription, multiValueHeaders: { ...lists, ...cookieHeaders } };
  }
  const spelled = Object.fromEntries(cookies.map((cookie, index) => [cookieHeaderName(index), cookie]));
  return { statusDescription, headers: { ...headers, ...spelled } };
}

/** The answer in the form that the event's front takes. */
export async function toResult(event: HttpEvent, response: Response): Promise<HttpResult> {
  const { isUtf8 } = process.getBuiltinModule("node:buffer");
  const bytes = Buffer.from(await response.arrayBuffer());
  const { headers } = response;
  const isText = TEXT_TYPE.test(headers.get("content-type") ?? "") && !headers.has("content-encoding") && isUtf8(bytes);
  const isBase64Encoded = bytes.length > 0 && !isText;
  return {
    statusCode: response.status,
    ...headerFields(event, response),
    body: bytes.toString(isBase64Encoded ? "base64" : "utf8"),
    isBase64Encoded,
  };
}
