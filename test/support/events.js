import { isUtf8 } from "node:buffer";
import { unescape as unescapePath } from "node:querystring";
import { normalise, toAnswer } from "./http.js";

export const CLIENT_ADDRESS = "127.0.0.9";
const ARN = "arn:aws:execute-api:us-east-1:123456789012:abc123";

function lists(pairs) {
  const grouped = Map.groupBy(pairs, ([name]) => name);
  return grouped.size === 0
    ? null
    : Object.fromEntries([...grouped].map(([name, all]) => [name, all.map(([, value]) => value)]));
}
const lasts = (pairs) => (pairs.length === 0 ? null : Object.fromEntries(pairs));

function parts(target, init) {
  const { method, headers, body } = normalise(init);
  const [path, query = ""] = target.split(/\?(.*)/s);
  const isBase64Encoded = body !== undefined && !isUtf8(body);
  return {
    method,
    path,
    query,
    headerPairs: Object.entries({ host: "api.test", ...headers }).flatMap(([name, value]) =>
      [value].flat().map((one) => [name, one]),
    ),
    content: { body: body?.toString(isBase64Encoded ? "base64" : "utf8") ?? null, isBase64Encoded },
  };
}

function version1({ method, path, query, headerPairs, content }) {
  const queryPairs = [...new URLSearchParams(query)];
  return {
    httpMethod: method,
    path,
    resource: path === "/" ? "/" : "/{proxy+}",
    pathParameters: path === "/" ? null : { proxy: path.slice(1) },
    headers: lasts(headerPairs),
    multiValueHeaders: lists(headerPairs),
    queryStringParameters: lasts(queryPairs),
    multiValueQueryStringParameters: lists(queryPairs),
    requestContext: { stage: "prod", identity: { sourceIp: CLIENT_ADDRESS } },
    ...content,
  };
}

function version2({ method, path, query, headerPairs, content }, stage) {
  const joined = Object.entries(lists(headerPairs)).map(([name, all]) => [name.toLowerCase(), all.join(",")]);
  const { cookie, ...headers } = Object.fromEntries(joined);
  const isHttpApi = stage !== "$default";
  const rawPath = isHttpApi ? `/${stage}${unescapePath(path)}` : path;
  const domainName = isHttpApi ? "abc123.execute-api.us-east-1.amazonaws.com" : "abc.lambda-url.us-east-1.on.aws";
  const requestContext = { stage, domainName, http: { method, path: rawPath, sourceIp: CLIENT_ADDRESS } };
  return {
    version: "2.0",
    rawPath,
    rawQueryString: query,
    cookies: cookie?.split("; "),
    headers,
    requestContext,
    ...content,
  };
}

function alb({ method, path, query, headerPairs, content }, isMulti) {
  const queryPairs = query ? query.split("&").map((pair) => pair.split(/=(.*)/s, 2)) : [];
  const claimed = headerPairs.filter(([name]) => name === "x-forwarded-for").map(([, value]) => value);
  const pairs = [
    ...headerPairs.filter(([name]) => !/^x-forwarded-(for|proto)$/.test(name)),
    ["x-forwarded-for", [...claimed, CLIENT_ADDRESS].join(", ")],
    ["x-forwarded-proto", "https"],
  ];
  const maps = isMulti
    ? { multiValueHeaders: lists(pairs), multiValueQueryStringParameters: lists(queryPairs) ?? {} }
    : { headers: lasts(pairs), queryStringParameters: lasts(queryPairs) ?? {} };
  return { httpMethod: method, path, requestContext: { elb: { targetGroupArn: "arn" } }, ...maps, ...content };
}

/** How each front turns a request into an event, and which members of the result it reads headers from. */
export const HTTP_FRONTS = {
  "API Gateway v1": { toEvent: (...request) => version1(parts(...request)), reads: ["headers", "multiValueHeaders"] },
  "API Gateway v2": { toEvent: (...request) => version2(parts(...request), "prod"), reads: ["headers", "cookies"] },
  "Function URL": { toEvent: (...request) => version2(parts(...request), "$default"), reads: ["headers", "cookies"] },
  "ALB multi-value": { toEvent: (...request) => alb(parts(...request), true), reads: ["multiValueHeaders"] },
  ALB: { toEvent: (...request) => alb(parts(...request), false), reads: ["headers"] },
};

export function fromResult(result, reads) {
  const pairs = reads.flatMap((member) =>
    member === "cookies"
      ? (result.cookies ?? []).map((cookie) => ["set-cookie", cookie])
      : Object.entries(result[member] ?? {}),
  );
  const grouped = lists(pairs.flatMap(([name, value]) => [value].flat().map((one) => [name.toLowerCase(), one])));
  const headers = Object.entries(grouped ?? {}).map(([name, all]) => [
    name,
    name === "set-cookie" ? all : all.join(", "),
  ]);
  return toAnswer(
    result.statusCode,
    Object.fromEntries(headers),
    Buffer.from(result.body, result.isBase64Encoded ? "base64" : "utf8"),
  );
}

const arnFor = ({ method, path }) => `${ARN}/prod/${method}${path}`;

export const AUTHORIZER_EVENTS = {
  "REST TOKEN": (...request) => {
    const given = parts(...request);
    return {
      type: "TOKEN",
      methodArn: arnFor(given),
      authorizationToken: normalise(request[1]).headers.authorization ?? "",
    };
  },
  "REST REQUEST": (...request) => ({
    ...version1(parts(...request)),
    type: "REQUEST",
    methodArn: arnFor(parts(...request)),
  }),
  "HTTP API 1.0": (...request) => {
    const given = parts(...request);
    return {
      ...version1({ ...given, path: `/prod${unescapePath(given.path)}` }),
      version: "1.0",
      type: "REQUEST",
      methodArn: arnFor(given),
    };
  },
  "HTTP API 2.0": (...request) => ({
    ...version2(parts(...request), "prod"),
    type: "REQUEST",
    routeArn: arnFor(parts(...request)),
  }),
};

export function edgeEvent(...request) {
  const { method, path, query, headerPairs } = parts(...request);
  const entries = Object.entries(lists(headerPairs)).map(([key, all]) => [
    key.toLowerCase(),
    all.map((value) => ({ key, value })),
  ]);
  return {
    Records: [
      {
        cf: {
          request: {
            clientIp: CLIENT_ADDRESS,
            method,
            uri: path,
            querystring: query,
            headers: Object.fromEntries(entries),
          },
        },
      },
    ],
  };
}
