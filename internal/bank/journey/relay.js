// A field can shadow any property of its form, so the form's methods are not looked up on it once it has fields.
const form = document.body.appendChild(document.createElement("form"));
const submit = form.submit.bind(form);
form.method = "post";
for (const [name, value] of new URLSearchParams(location.hash.slice(1))) {
  const field = Object.assign(document.createElement("input"), { type: "hidden", name, value });
  Node.prototype.appendChild.call(form, field);
}
history.replaceState(null, "", location.pathname);
submit();
