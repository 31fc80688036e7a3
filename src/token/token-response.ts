import { JotgateError } from "../base/errors.ts";
import { isObject, parseJson } from "./json.ts";
import { unwrapToken } from "./paste.ts";

export interface PastedToken {
  token: string;
  /** Says which token was taken, where the text was a provider's whole answer. */
  note?: string;
}

/** In order of preference, and without case or underscores: SDKs also write accessToken and IdToken. */
const TOKEN_MEMBERS = ["accesstoken", "idtoken", "token"];
// As a chat or a README wraps what is copied from it.
const CODE_FENCE = /^```\w*\r?$/gm;
// As a line of a shell script or a .env file has it.
const ASSIGNMENT = /^\s{0,8}(?:export )?[A-Za-z_]\w{0,63}=(?=["']?(?:Bearer )?eyJ)/;

/** The token in pasted text, which may be a whole OAuth token response. For tools that can tell a person so. */
export function findPastedToken(pasted: string): PastedToken {
  const text = unwrapToken(pasted.replace(CODE_FENCE, "").replace(ASSIGNMENT, ""));
  if (text[0] !== "{") return { token: text };
  const response = parseJson(text);
  if (!isObject(response))
    throw new JotgateError("token_malformed", "The text starts like JSON, but is not valid JSON.");
  // Cognito and Supabase wrap their tokens in one more object.
  const members = [response, ...Object.values(response).filter(isObject)].flatMap((each) =>
    Object.entries(each as object),
  );
  for (const wanted of TOKEN_MEMBERS) {
    for (const [name, value] of members) {
      if (typeof value !== "string" || !value || name.replace("_", "").toLowerCase() !== wanted) continue;
      return { token: unwrapToken(value), note: `This is a token response; its ${name} is used.` };
    }
  }
  return { token: text };
}
