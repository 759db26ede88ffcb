import { fillPlaceholders, remember } from "./placeholders.js";

// The address picks one of our two documents, and can never name another.
const api = new URLSearchParams(location.search).get("api") === "identity" ? "identity" : "usm";
const link = document.getElementById(api);
link.setAttribute("aria-current", "page");

/** After a login through the identity API, its routes get the access token. */
function authorize(accessToken) {
  const schemes = ui.specSelectors.specJson().toJS().components?.securitySchemes ?? {};
  const name = Object.keys(schemes).find((key) => schemes[key].bearerFormat === "JWT");
  if (name) ui.preauthorizeApiKey(name, accessToken);
}

const ui = SwaggerUIBundle({
  domNode: document.getElementById("explorer"),
  url: link.dataset.document,
  validatorUrl: null,
  queryConfigEnabled: false,
  persistAuthorization: false,
  deepLinking: true,
  tryItOutEnabled: true,
  displayRequestDuration: true,
  defaultModelsExpandDepth: 0,
  requestInterceptor(request) {
    if (typeof request.body === "string") request.body = fillPlaceholders(request.body);
    return request;
  },
  responseInterceptor(response) {
    const data = response.ok ? response.body?.data : undefined;
    // Only what was made here: an item that was merely looked up must not become the target of a later example.
    if (data && response.url.endsWith("/create")) remember(data);
    if (typeof data?.accessToken === "string") authorize(data.accessToken);
    return response;
  },
});
