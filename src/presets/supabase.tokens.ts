import { issuerOf, type Recogniser } from "./other-token.ts";

export const supabase: Recogniser = (token) => {
  const send = "Send the signed-in user's access token, from the session.";
  const role = /^supabase(?:-demo)?$/.test(issuerOf(token)) && token.claims.sub === undefined && token.claims.role;
  if (role === "anon" || token.text.startsWith("sb_publishable_"))
    return `This is Supabase's anon API key, which is public: to trust it would let everyone in. ${send}`;
  return role === "service_role" || token.text.startsWith("sb_secret_")
    ? `This is Supabase's secret API key, which names no user and must stay on your servers. ${send}`
    : undefined;
};
