// Fixes where these stand in a bundle, which is worth over 1 KB of the Worker's gzipped size: the long texts go first
// and not amid the code, and the inspector's copy of the token parser ends up next to the original.
export { openApiDocument } from "../http/openapi.generated.ts";

// The page ends with its script.
export { INSPECTOR } from "../inspector/page.generated.ts";
export { getClaim } from "../token/claim-path.ts";
export { unwrapToken } from "../token/paste.ts";
export { formatTime } from "../token/time.ts";
