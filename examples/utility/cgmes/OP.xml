<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
 xmlns:cim="http://iec.ch/TC57/CIM100#"
 xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#"
 xmlns:eu="http://iec.ch/TC57/CIM100-European#">
<md:FullModel rdf:about="urn:uuid:op">
 <md:Model.scenarioTime>2026-01-01T00:00:00Z</md:Model.scenarioTime>
 <md:Model.created>2026-01-01T00:00:00Z</md:Model.created>
 <md:Model.version>1</md:Model.version>
 <md:Model.profile>http://iec.ch/TC57/ns/CIM/Operation-EU/3.0</md:Model.profile>
 <md:Model.modelingAuthoritySet>example</md:Model.modelingAuthoritySet>
</md:FullModel>
<cim:Analog rdf:ID="_NORTH.CB1.MW">
 <cim:IdentifiedObject.name>NORTH.CB1.MW</cim:IdentifiedObject.name>
 <cim:Measurement.measurementType>ThreePhaseActivePower</cim:Measurement.measurementType>
 <cim:Measurement.Terminal rdf:resource="#_NORTH.CB1.T1"/>
</cim:Analog>
<cim:RemoteUnit rdf:ID="_RTU-NORTH">
 <cim:IdentifiedObject.name>RTU-NORTH</cim:IdentifiedObject.name>
</cim:RemoteUnit>
<cim:AnalogValue rdf:ID="_NORTH.CB1.MW.value">
 <cim:IdentifiedObject.name>NORTH.CB1.MW.value</cim:IdentifiedObject.name>
 <cim:AnalogValue.Analog rdf:resource="#_NORTH.CB1.MW"/>
</cim:AnalogValue>
<cim:RemoteSource rdf:ID="_NORTH.CB1.MW.source">
 <cim:IdentifiedObject.name>NORTH.CB1.MW.source</cim:IdentifiedObject.name>
 <cim:RemoteSource.MeasurementValue rdf:resource="#_NORTH.CB1.MW.value"/>
 <cim:RemotePoint.RemoteUnit rdf:resource="#_RTU-NORTH"/>
</cim:RemoteSource>
<cim:Analog rdf:ID="_NORTH.CB2.MW">
 <cim:IdentifiedObject.name>NORTH.CB2.MW</cim:IdentifiedObject.name>
 <cim:Measurement.measurementType>ThreePhaseActivePower</cim:Measurement.measurementType>
 <cim:Measurement.Terminal rdf:resource="#_NORTH.CB2.T1"/>
</cim:Analog>
<cim:AnalogValue rdf:ID="_NORTH.CB2.MW.value">
 <cim:IdentifiedObject.name>NORTH.CB2.MW.value</cim:IdentifiedObject.name>
 <cim:AnalogValue.Analog rdf:resource="#_NORTH.CB2.MW"/>
</cim:AnalogValue>
<cim:RemoteSource rdf:ID="_NORTH.CB2.MW.source">
 <cim:IdentifiedObject.name>NORTH.CB2.MW.source</cim:IdentifiedObject.name>
 <cim:RemoteSource.MeasurementValue rdf:resource="#_NORTH.CB2.MW.value"/>
 <cim:RemotePoint.RemoteUnit rdf:resource="#_RTU-NORTH"/>
</cim:RemoteSource>
<cim:Analog rdf:ID="_NORTH.INFEED.MW">
 <cim:IdentifiedObject.name>NORTH.INFEED.MW</cim:IdentifiedObject.name>
 <cim:Measurement.measurementType>ThreePhaseActivePower</cim:Measurement.measurementType>
 <cim:Measurement.Terminal rdf:resource="#_NORTH.INFEED.T1"/>
</cim:Analog>
<cim:AnalogValue rdf:ID="_NORTH.INFEED.MW.value">
 <cim:IdentifiedObject.name>NORTH.INFEED.MW.value</cim:IdentifiedObject.name>
 <cim:AnalogValue.Analog rdf:resource="#_NORTH.INFEED.MW"/>
</cim:AnalogValue>
<cim:RemoteSource rdf:ID="_NORTH.INFEED.MW.source">
 <cim:IdentifiedObject.name>NORTH.INFEED.MW.source</cim:IdentifiedObject.name>
 <cim:RemoteSource.MeasurementValue rdf:resource="#_NORTH.INFEED.MW.value"/>
 <cim:RemotePoint.RemoteUnit rdf:resource="#_RTU-NORTH"/>
</cim:RemoteSource>
<cim:Analog rdf:ID="_TOWN.CB1.MW">
 <cim:IdentifiedObject.name>TOWN.CB1.MW</cim:IdentifiedObject.name>
 <cim:Measurement.measurementType>ThreePhaseActivePower</cim:Measurement.measurementType>
 <cim:Measurement.Terminal rdf:resource="#_TOWN.CB1.T1"/>
</cim:Analog>
<cim:RemoteUnit rdf:ID="_RTU-TOWN">
 <cim:IdentifiedObject.name>RTU-TOWN</cim:IdentifiedObject.name>
</cim:RemoteUnit>
<cim:AnalogValue rdf:ID="_TOWN.CB1.MW.value">
 <cim:IdentifiedObject.name>TOWN.CB1.MW.value</cim:IdentifiedObject.name>
 <cim:AnalogValue.Analog rdf:resource="#_TOWN.CB1.MW"/>
</cim:AnalogValue>
<cim:RemoteSource rdf:ID="_TOWN.CB1.MW.source">
 <cim:IdentifiedObject.name>TOWN.CB1.MW.source</cim:IdentifiedObject.name>
 <cim:RemoteSource.MeasurementValue rdf:resource="#_TOWN.CB1.MW.value"/>
 <cim:RemotePoint.RemoteUnit rdf:resource="#_RTU-TOWN"/>
</cim:RemoteSource>
<cim:Analog rdf:ID="_TOWN.HOMES.MW">
 <cim:IdentifiedObject.name>TOWN.HOMES.MW</cim:IdentifiedObject.name>
 <cim:Measurement.measurementType>ThreePhaseActivePower</cim:Measurement.measurementType>
 <cim:Measurement.Terminal rdf:resource="#_TOWN.HOMES.T1"/>
</cim:Analog>
<cim:AnalogValue rdf:ID="_TOWN.HOMES.MW.value">
 <cim:IdentifiedObject.name>TOWN.HOMES.MW.value</cim:IdentifiedObject.name>
 <cim:AnalogValue.Analog rdf:resource="#_TOWN.HOMES.MW"/>
</cim:AnalogValue>
<cim:RemoteSource rdf:ID="_TOWN.HOMES.MW.source">
 <cim:IdentifiedObject.name>TOWN.HOMES.MW.source</cim:IdentifiedObject.name>
 <cim:RemoteSource.MeasurementValue rdf:resource="#_TOWN.HOMES.MW.value"/>
 <cim:RemotePoint.RemoteUnit rdf:resource="#_RTU-TOWN"/>
</cim:RemoteSource>
<cim:Analog rdf:ID="_TOWN.MILL.MW">
 <cim:IdentifiedObject.name>TOWN.MILL.MW</cim:IdentifiedObject.name>
 <cim:Measurement.measurementType>ThreePhaseActivePower</cim:Measurement.measurementType>
 <cim:Measurement.Terminal rdf:resource="#_TOWN.MILL.T1"/>
</cim:Analog>
<cim:AnalogValue rdf:ID="_TOWN.MILL.MW.value">
 <cim:IdentifiedObject.name>TOWN.MILL.MW.value</cim:IdentifiedObject.name>
 <cim:AnalogValue.Analog rdf:resource="#_TOWN.MILL.MW"/>
</cim:AnalogValue>
<cim:RemoteSource rdf:ID="_TOWN.MILL.MW.source">
 <cim:IdentifiedObject.name>TOWN.MILL.MW.source</cim:IdentifiedObject.name>
 <cim:RemoteSource.MeasurementValue rdf:resource="#_TOWN.MILL.MW.value"/>
 <cim:RemotePoint.RemoteUnit rdf:resource="#_RTU-TOWN"/>
</cim:RemoteSource>
</rdf:RDF>
