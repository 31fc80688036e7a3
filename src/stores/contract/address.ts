// No message here quotes the URL: it may hold a password.
import { JotgateError } from "../../base/errors.ts";

export interface RedisAddress {
  host: string;
  port: number;
  isTls: boolean;
  username?: string;
  password?: string;
  database?: number;
}

export type StoreAddress =
  { kind: "sqlite"; file: string } | { kind: "redis"; server: RedisAddress } | { kind: "dynamodb"; table: string };

const STORE_FORMS = "sqlite:FILE, redis://HOST, rediss://HOST or dynamodb:TABLE";
const REDIS_PORT = 6379;
const BAD_REDIS =
  "must be redis://[USER:PASSWORD@]HOST[:PORT][/NUMBER], with no query. In a password, write / ? # and % as %2F %3F %23 and %25";

function refuse(problem: string): never {
  throw new JotgateError("config_invalid", problem);
}

function sqliteFile(file: string): string {
  if (/^$|^:memory:|^file:|\?/.test(file)) refuse("must name a file, as sqlite:jotgate.db does, and takes no options");
  // Other tools disagree on whether sqlite:///a is /a or ./a.
  if (file.startsWith("//")) refuse("takes no // after sqlite:. Write sqlite:/var/lib/jotgate.db or sqlite:jotgate.db");
  if (file.startsWith("~")) refuse("has a ~, which no shell expands there. Write $HOME");
  return file;
}

function decoded(part: string): string | undefined {
  try {
    return decodeURIComponent(part) || undefined;
  } catch {
    return refuse(BAD_REDIS);
  }
}

function redisServer(text: string): RedisAddress {
  const url = URL.parse(text);
  if (!url?.hostname || /[?#\s]/.test(text) || !/^\/?\d{0,5}$/.test(url.pathname)) refuse(BAD_REDIS);
  const [username, password] = [decoded(url.username), decoded(url.password)];
  if (username && !password) refuse("has a user and no password. A password alone is redis://:PASSWORD@HOST");
  return {
    host: url.hostname.replace(/^\[|\]$/g, ""),
    port: Number(url.port || REDIS_PORT),
    isTls: url.protocol === "rediss:",
    username,
    password,
    database: Number(url.pathname.slice(1)),
  };
}

/** Throws `config_invalid`, for the caller to give a place. */
export function readStoreAddress(url: unknown): StoreAddress {
  const text = typeof url === "string" ? url.trim() : "";
  const [, scheme, rest = ""] = /^([a-z]+):(.*)$/.exec(text) ?? [];
  if (scheme === "sqlite") return { kind: scheme, file: sqliteFile(rest) };
  if (scheme === "redis" || scheme === "rediss") return { kind: "redis", server: redisServer(text) };
  if (scheme !== "dynamodb") refuse(`must be ${STORE_FORMS}`);
  if (!/^[\w.-]{3,255}$|^arn:[\w-]+:dynamodb:[\w-]+:\d+:table\/[\w.-]+$/.test(rest))
    refuse("must be dynamodb:TABLE, with the table's name alone. The region comes from AWS_REGION");
  return { kind: scheme, table: rest };
}
