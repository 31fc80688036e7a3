import { JotgateError } from "../../base/errors.ts";

export function failed(message: string): JotgateError {
  return new JotgateError("sign_in_failed", message);
}

export function unavailable(message: string): JotgateError {
  return new JotgateError("sign_in_unavailable", message);
}

const CHECK_THE_CLIENT = "Check clientId and clientSecret.";

/** Only these codes go into a message or the log: any other text of the provider's could hold a secret. */
const CURE_BY_ERROR = new Map([
  ["invalid_client", CHECK_THE_CLIENT],
  ["unauthorized_client", `${CHECK_THE_CLIENT} The client must be allowed the authorization code flow.`],
  ["unsupported_response_type", "Allow this client the authorization code flow."],
  ["unsupported_grant_type", "Allow this client the authorization code flow."],
  ["invalid_scope", "Check the client's scopes, here and at the provider."],
  ["invalid_grant", "The code was used already or has expired, or the redirect URI is not the registered one."],
  ["redirect_uri_mismatch", "Register the redirect URI that jotgate check prints."],
  ["invalid_redirect_uri", "Register the redirect URI that jotgate check prints."],
  ["invalid_request", "Check clientSecret, and register the redirect URI that jotgate check prints."],
  ["access_denied", "The user declined, or the provider does not let this user into the app."],
  ["login_required", "The user is not signed in there."],
]);

export function providerRefused(where: string, code: string): JotgateError {
  if (code === "server_error" || code === "temporarily_unavailable")
    return unavailable(`The provider's ${where} answered ${code}.`);
  const cure = CURE_BY_ERROR.get(code);
  return failed(cure ? `The provider's ${where} answered ${code}. ${cure}` : `The provider's ${where} refused.`);
}
