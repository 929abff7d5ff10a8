// Uses the types that openapi-typescript makes of the reference app's document.
import type { components, operations } from "./api";

type Schemas = components["schemas"];

export const order: Schemas["OrderForm"] = { items: [{ sku: "A", quantity: 1, unitPriceCents: 250 }] };

// @ts-expect-error A field has its wire name.
export const misnamed: Schemas["ItemForm"] = { sku: "A", quantity: 1, unit_price_cents: 250 };

// @ts-expect-error There is no such plan.
export const account: Schemas["SignUpForm"] = { email: "a@example.com", name: "A", password: "p", plan: "gold" };

export const clearsTheBio: Schemas["ProfileForm"] = { bio: null };

// @ts-expect-error A name can be left out, but not cleared.
export const clearsTheName: Schemas["ProfileForm"] = { name: null };

type Answers = operations["PlaceOrder"]["responses"];

export function total(receipt: Answers[201]["content"]["application/json"]): number {
  return receipt.totalCents;
}

export function paths(problem: Answers[422]["content"]["application/problem+json"]): string[] {
  return (problem.errors ?? []).map((error) => error.path);
}
