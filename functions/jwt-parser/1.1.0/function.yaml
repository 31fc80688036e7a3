input:
  schema:
    document:
      type: object
      required: [token]
      properties:
        token:
          type: string
          description: The JWT, with or without "Bearer ".
        claimPath:
          type: [string, "null"]
          description: A jq-style path such as .sub or .roles[0]. Without it, the output is the whole payload.
# The program is folded into one line, so it can hold no comments. What it relies on:
# - jq 1.6 has no base64url, and its @base64d skips what it cannot read.
# - Its `try` also catches errors raised later in a pipe, unless its result is collected in a list first.
# - A claim that was found is held in a list, to tell an absent claim from a null one.
# - No error quotes the token.
set:
  result: >-
    ${ def object($part):
    (gsub("-"; "+") | gsub("_"; "/") | sub("==?$"; "")) as $base64
    | if ($base64 | test("^[A-Za-z0-9+/]*$")) and ($base64 | length % 4 != 1) then .
    else error("token_malformed: the " + $part + " is not base64url") end
    | ($base64 + ["", "", "==", "="][$base64 | length % 4] | @base64d) as $text
    | [try ($text | fromjson) catch null][0]
    | if type == "object" then . else error("token_malformed: the " + $part + " is not a JSON object") end;
    def steps:
    . as $path
    | [match("\\.(?<name>[^\\s.\\[\\]\"'\\\\|,;(){}?=<>!+*%]+)|\\.(?<quoted>\"(?:[^\"\\\\]|\\\\.)*\")|\\.?\\[\\s*(?<index>-?[0-9]+|\"(?:[^\"\\\\]|\\\\.)*\")\\s*\\]"; "g")] as $found
    | [$found[].captures | map(.string) as [$name, $quoted, $index]
    | if $name then (if $name | test("^[0-9]+$|//|[-/]$|/[0-9]+$") then null else $name end)
    else [try ($quoted // $index | fromjson) catch null][0] end]
    | if $path == "." then [] elif ([$found[].string] | join("")) == $path and all(. != null) then . else null end;
    def follow($steps):
    reduce $steps[] as $step ([.];
    map(select(if ($step | type) == "string" then type == "object" and has($step)
    else type == "array" and $step < length and $step >= 0 - length end) | .[$step]));
    (.claimPath // "") as $path
    | (.token | gsub("\\s*[\\r\\n]\\s*"; "") | sub("^\\s*(?:authorization\\s*:\\s*)?(?:bearer\\s+)?"; ""; "i") | split("."))
    | if length == 3 then . else error("token_malformed: a JWT has 3 parts, and this has " + (length | tostring)) end
    | (.[0] | object("header")) as $header
    | .[1] | object("payload")
    | if $path == "" then [.]
    elif $path | startswith(".") then follow(($path | steps) // error("claim_path_invalid: write a path such as .sub or .roles[0]"))
    elif has($path) then [.[$path]]
    else follow(("." + $path | steps) // [$path]) end
    | if length == 1 then .[0] else error("claim_not_found: the token has no claim at that path") end }
output:
  as: ${ .result }
