import { child, element, type Markup, type XmlElement } from './xml.ts';

/** What a client is told to report, and when (TS 24.379 F.3). Only the triggers that need no radio network are kept. */
export interface ReportingConfiguration {
  /** It changes the parts that it names, and does not replace the configuration. */
  readonly update?: boolean;
  /** Absent: no coordinate is wanted. */
  readonly normal?: ReportingRules;
  /** In an emergency. Absent: as `normal`. */
  readonly emergency?: ReportingRules;
}

export interface ReportingRules {
  /** The least time between two reports, in seconds. */
  readonly minimumInterval: number;
  /** In seconds. */
  readonly periodic?: Trigger;
  /** In metres. */
  readonly distance?: Trigger;
  /** The ID of the trigger that fires when this configuration arrives. */
  readonly onConfiguration?: string;
}

/** A report repeats the ID of each trigger that has fired. */
export interface Trigger {
  readonly id: string;
  readonly value: number;
}

export function readConfiguration(configuration: XmlElement): ReportingConfiguration {
  const criteria = child(configuration, 'TriggeringCriteria');
  const emergencyCriteria = child(child(configuration, 'anyExt'), 'EmergencyTriggeringCriteria');
  const wanted = child(configuration, 'NonEmergencyLocationInformation');
  const emergencyWanted = child(configuration, 'EmergencyLocationInformation') ?? (emergencyCriteria && wanted);
  return {
    update: configuration.attributes.get('ConfigScope') === 'Update' || undefined,
    normal: readRules(wanted, criteria),
    emergency: readRules(emergencyWanted, emergencyCriteria ?? criteria),
  };
}

function readRules(wanted: XmlElement | undefined, criteria: XmlElement | undefined): ReportingRules | undefined {
  if (!child(wanted, 'GeographicalCoordinate')) return undefined;
  const received = child(child(criteria, 'McpttSignallingEvent'), 'LocationConfigurationReceived');
  return {
    minimumInterval: positiveInteger(child(wanted, 'minimumIntervalLength')) ?? 1,
    periodic: readTrigger(child(criteria, 'PeriodicReport')),
    distance: readTrigger(child(criteria, 'TravelledDistance')),
    onConfiguration: received?.attributes.get('TriggerId'),
  };
}

function readTrigger(trigger: XmlElement | undefined): Trigger | undefined {
  const value = positiveInteger(trigger);
  return value === undefined ? undefined : { id: trigger?.attributes.get('TriggerId') ?? '', value };
}

function positiveInteger(holder: XmlElement | undefined): number | undefined {
  return /^\d{1,9}$/.test(holder?.text ?? '') ? Number(holder?.text) || undefined : undefined;
}

export function writeConfiguration({ update, normal, emergency }: ReportingConfiguration): Markup {
  return element(
    'Configuration',
    { ConfigScope: update ? 'Update' : 'Full' },
    normal && writeWanted('NonEmergencyLocationInformation', normal),
    emergency && writeWanted('EmergencyLocationInformation', emergency),
    writeCriteria('TriggeringCriteria', normal),
    emergency && element('anyExt', {}, writeCriteria('EmergencyTriggeringCriteria', emergency)),
  );
}

function writeWanted(name: string, { minimumInterval }: ReportingRules): Markup {
  return element(name, {}, element('GeographicalCoordinate'), element('minimumIntervalLength', {}, minimumInterval));
}

/** The schema requires GeographicalAreaChange, even when it is empty. */
function writeCriteria(name: string, rules: ReportingRules | undefined): Markup {
  const { periodic, distance, onConfiguration } = rules ?? {};
  return element(
    name,
    {},
    periodic && element('PeriodicReport', { TriggerId: periodic.id }, periodic.value),
    distance && element('TravelledDistance', { TriggerId: distance.id }, distance.value),
    onConfiguration === undefined
      ? undefined
      : element('McpttSignallingEvent', {}, element('LocationConfigurationReceived', { TriggerId: onConfiguration })),
    element('GeographicalAreaChange'),
  );
}
