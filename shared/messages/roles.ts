/** Every process that runs roles answers on this topic, with a `RoleReport` for each. */
export const rolesTopic = 'roles';

export interface RoleReport {
  readonly node: string;
  readonly role: string;
  readonly ready: boolean;
}
