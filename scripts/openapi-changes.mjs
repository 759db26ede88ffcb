// Compares two OpenAPI documents. A request may only accept more than it did, and an answer may only promise more.

const UPPER_BOUNDS = ["maxLength", "maxItems", "maximum", "exclusiveMaximum"];
const LOWER_BOUNDS = ["minLength", "minItems", "minimum", "exclusiveMinimum"];

function variantsOf(schema, document) {
  if (schema.$ref) return variantsOf(document.components.schemas[schema.$ref.split("/").at(-1)], document);
  const choices = schema.anyOf ?? schema.oneOf;
  if (choices) return choices.flatMap((choice) => variantsOf(choice, document));
  return [schema.type].flat().map((type) => ({ ...schema, type }));
}

const valuesOf = (schema) => schema.enum ?? ("const" in schema ? [schema.const] : undefined);

/** Where a value that `sent` allows may not be one that `read` expects. Each is a schema with its document. */
function* mismatches(sent, read, place, isRequest) {
  for (const given of variantsOf(sent.schema, sent.document)) {
    const candidates = variantsOf(read.schema, read.document)
      .filter(({ type }) => !type || type === given.type || (type === "number" && given.type === "integer"))
      .map((wanted) => [
        ...variantMismatches({ ...sent, schema: given }, { ...read, schema: wanted }, place, isRequest),
      ]);
    if (candidates.length === 0) yield `${place} changed its type`;
    else yield* candidates.sort((a, b) => a.length - b.length)[0];
  }
}

function* variantMismatches(sent, read, place, isRequest) {
  const [given, wanted] = [sent.schema, read.schema];
  const inside = (a, b, name) =>
    mismatches({ ...sent, schema: a }, { ...read, schema: b }, `${place}${name}`, isRequest);
  const allowed = valuesOf(wanted);
  if (allowed && !valuesOf(given)?.every((value) => allowed.includes(value))) yield `${place} changed its values`;
  const changed = [
    ...UPPER_BOUNDS.filter((bound) => (given[bound] ?? Infinity) > (wanted[bound] ?? Infinity)),
    ...LOWER_BOUNDS.filter((bound) => (given[bound] ?? -Infinity) < (wanted[bound] ?? -Infinity)),
    ...["pattern", "format"].filter((rule) => wanted[rule] && wanted[rule] !== given[rule]),
  ];
  for (const rule of changed) yield `${place} changed its ${rule}`;
  for (const name of wanted.required ?? []) {
    if (!given.required?.includes(name))
      yield `${place}.${name} is ${isRequest ? "now required" : "no longer certain"}`;
  }
  for (const name of Object.keys((isRequest ? given : wanted).properties ?? {})) {
    const [a, b] = [given.properties?.[name], wanted.properties?.[name]];
    if (a && b) yield* inside(a, b, `.${name}`);
    else yield `${place}.${name} was removed`;
  }
  if (wanted.items) yield* inside(given.items ?? {}, wanted.items, "[]");
}

function* operationChanges(before, after, documents) {
  function compare(old = {}, current = {}, place, isRequest) {
    const sides = [old, current].map((schema, index) => ({ schema, document: documents[index] }));
    return mismatches(...(isRequest ? sides : sides.reverse()), place, isRequest);
  }

  function* compareContent(old, current, place, isRequest) {
    for (const [type, { schema }] of Object.entries(old?.content ?? {})) {
      if (current?.content?.[type]) yield* compare(schema, current.content[type].schema, place, isRequest);
      else yield `${place} is no longer ${type}`;
    }
  }

  if (before.operationId !== after.operationId) yield "its operationId changed";
  const waysIn = ({ security }) => (security?.length ? security : [{}]).map((way) => Object.keys(way).sort().join());
  if (!waysIn(after).includes("") && waysIn(before).some((way) => !waysIn(after).includes(way))) {
    yield "it needs other credentials";
  }

  const parameter = ({ parameters = [] }, like) => parameters.find((p) => p.name === like.name && p.in === like.in);
  for (const old of before.parameters ?? []) {
    const current = parameter(after, old);
    if (current) yield* compare(old.schema, current.schema, old.name, true);
    else yield `${old.name} was removed`;
  }
  for (const current of after.parameters ?? []) {
    if (current.required && !parameter(before, current)?.required) yield `${current.name} is now required`;
  }

  if (after.requestBody?.required && !before.requestBody?.required) yield "request is now required";
  yield* compareContent(before.requestBody, after.requestBody, "request", true);
  for (const [status, old] of Object.entries(before.responses)) {
    const current = after.responses[status];
    if (!current) yield `answer ${status} was removed`;
    else yield* compareContent(old, current, `answer ${status}`, false);
    for (const name of Object.keys(old.headers ?? {})) {
      if (current && !current.headers?.[name]) yield `answer ${status} lost the header ${name}`;
    }
  }
}

/** One line for each change from `before` to `after` that can break a client. */
export function breakingChanges(before, after) {
  return Object.entries(before.paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, old]) => {
      const current = after.paths[path]?.[method];
      const changes = current ? [...operationChanges(old, current, [before, after])] : ["it was removed"];
      return changes.map((change) => `${method.toUpperCase()} ${path}: ${change}`);
    }),
  );
}
