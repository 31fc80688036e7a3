interface AuthorizedEvent {
  requestContext: { authorizer?: { lambda?: Record<string, unknown> } };
}

/** Shows what the authorizer tells a function about its caller. */
export async function handler(event: AuthorizedEvent): Promise<object> {
  const headers = { "content-type": "application/json", "cache-control": "no-store" };
  return { statusCode: 200, headers, body: JSON.stringify(event.requestContext.authorizer?.lambda ?? {}) };
}
