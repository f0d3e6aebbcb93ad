<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
 xmlns:cim="http://iec.ch/TC57/CIM100#"
 xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#"
 xmlns:eu="http://iec.ch/TC57/CIM100-European#">
<md:FullModel rdf:about="urn:uuid:eq">
 <md:Model.scenarioTime>2026-01-01T00:00:00Z</md:Model.scenarioTime>
 <md:Model.created>2026-01-01T00:00:00Z</md:Model.created>
 <md:Model.version>1</md:Model.version>
 <md:Model.profile>http://iec.ch/TC57/ns/CIM/CoreEquipment-EU/3.0</md:Model.profile>
 <md:Model.modelingAuthoritySet>example</md:Model.modelingAuthoritySet>
</md:FullModel>
<cim:GeographicalRegion rdf:ID="_Land">
 <cim:IdentifiedObject.name>Land</cim:IdentifiedObject.name>
</cim:GeographicalRegion>
<cim:SubGeographicalRegion rdf:ID="_Valley">
 <cim:IdentifiedObject.name>Valley</cim:IdentifiedObject.name>
 <cim:SubGeographicalRegion.Region rdf:resource="#_Land"/>
</cim:SubGeographicalRegion>
<cim:BaseVoltage rdf:ID="_110kV">
 <cim:IdentifiedObject.name>110kV</cim:IdentifiedObject.name>
 <cim:BaseVoltage.nominalVoltage>110</cim:BaseVoltage.nominalVoltage>
</cim:BaseVoltage>
<cim:Substation rdf:ID="_NORTH">
 <cim:IdentifiedObject.name>NORTH</cim:IdentifiedObject.name>
 <cim:Substation.Region rdf:resource="#_Valley"/>
</cim:Substation>
<cim:VoltageLevel rdf:ID="_NORTH.110">
 <cim:IdentifiedObject.name>NORTH.110</cim:IdentifiedObject.name>
 <cim:VoltageLevel.Substation rdf:resource="#_NORTH"/>
 <cim:VoltageLevel.BaseVoltage rdf:resource="#_110kV"/>
</cim:VoltageLevel>
<cim:ConnectivityNode rdf:ID="_NORTH.N0">
 <cim:IdentifiedObject.name>NORTH.N0</cim:IdentifiedObject.name>
 <cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_NORTH.110"/>
</cim:ConnectivityNode>
<cim:BusbarSection rdf:ID="_NORTH.BUS">
 <cim:IdentifiedObject.name>NORTH.BUS</cim:IdentifiedObject.name>
 <cim:Equipment.EquipmentContainer rdf:resource="#_NORTH.110"/>
</cim:BusbarSection>
<cim:Terminal rdf:ID="_NORTH.BUS.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_NORTH.BUS"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_NORTH.N0"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:Substation rdf:ID="_TOWN">
 <cim:IdentifiedObject.name>TOWN</cim:IdentifiedObject.name>
 <cim:Substation.Region rdf:resource="#_Valley"/>
</cim:Substation>
<cim:VoltageLevel rdf:ID="_TOWN.110">
 <cim:IdentifiedObject.name>TOWN.110</cim:IdentifiedObject.name>
 <cim:VoltageLevel.Substation rdf:resource="#_TOWN"/>
 <cim:VoltageLevel.BaseVoltage rdf:resource="#_110kV"/>
</cim:VoltageLevel>
<cim:ConnectivityNode rdf:ID="_TOWN.N0">
 <cim:IdentifiedObject.name>TOWN.N0</cim:IdentifiedObject.name>
 <cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_TOWN.110"/>
</cim:ConnectivityNode>
<cim:BusbarSection rdf:ID="_TOWN.BUS">
 <cim:IdentifiedObject.name>TOWN.BUS</cim:IdentifiedObject.name>
 <cim:Equipment.EquipmentContainer rdf:resource="#_TOWN.110"/>
</cim:BusbarSection>
<cim:Terminal rdf:ID="_TOWN.BUS.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_TOWN.BUS"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_TOWN.N0"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:Substation rdf:ID="_QUARRY">
 <cim:IdentifiedObject.name>QUARRY</cim:IdentifiedObject.name>
 <cim:Substation.Region rdf:resource="#_Valley"/>
</cim:Substation>
<cim:VoltageLevel rdf:ID="_QUARRY.110">
 <cim:IdentifiedObject.name>QUARRY.110</cim:IdentifiedObject.name>
 <cim:VoltageLevel.Substation rdf:resource="#_QUARRY"/>
 <cim:VoltageLevel.BaseVoltage rdf:resource="#_110kV"/>
</cim:VoltageLevel>
<cim:ConnectivityNode rdf:ID="_QUARRY.N0">
 <cim:IdentifiedObject.name>QUARRY.N0</cim:IdentifiedObject.name>
 <cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_QUARRY.110"/>
</cim:ConnectivityNode>
<cim:BusbarSection rdf:ID="_QUARRY.BUS">
 <cim:IdentifiedObject.name>QUARRY.BUS</cim:IdentifiedObject.name>
 <cim:Equipment.EquipmentContainer rdf:resource="#_QUARRY.110"/>
</cim:BusbarSection>
<cim:Terminal rdf:ID="_QUARRY.BUS.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_QUARRY.BUS"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_QUARRY.N0"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:ExternalNetworkInjection rdf:ID="_NORTH.INFEED">
 <cim:IdentifiedObject.name>NORTH.INFEED</cim:IdentifiedObject.name>
 <cim:ExternalNetworkInjection.maxP>99</cim:ExternalNetworkInjection.maxP>
 <cim:ExternalNetworkInjection.minP>0</cim:ExternalNetworkInjection.minP>
 <cim:ExternalNetworkInjection.maxQ>99</cim:ExternalNetworkInjection.maxQ>
 <cim:ExternalNetworkInjection.minQ>0</cim:ExternalNetworkInjection.minQ>
 <cim:Equipment.EquipmentContainer rdf:resource="#_NORTH.110"/>
</cim:ExternalNetworkInjection>
<cim:Terminal rdf:ID="_NORTH.INFEED.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_NORTH.INFEED"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_NORTH.N0"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:ConnectivityNode rdf:ID="_NORTH.N1">
 <cim:IdentifiedObject.name>NORTH.N1</cim:IdentifiedObject.name>
 <cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_NORTH.110"/>
</cim:ConnectivityNode>
<cim:Breaker rdf:ID="_NORTH.CB1">
 <cim:IdentifiedObject.name>NORTH.CB1</cim:IdentifiedObject.name>
 <cim:Equipment.EquipmentContainer rdf:resource="#_NORTH.110"/>
</cim:Breaker>
<cim:Terminal rdf:ID="_NORTH.CB1.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_NORTH.CB1"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_NORTH.N0"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:Terminal rdf:ID="_NORTH.CB1.T2">
 <cim:Terminal.ConductingEquipment rdf:resource="#_NORTH.CB1"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_NORTH.N1"/>
 <cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:ConnectivityNode rdf:ID="_TOWN.N1">
 <cim:IdentifiedObject.name>TOWN.N1</cim:IdentifiedObject.name>
 <cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_TOWN.110"/>
</cim:ConnectivityNode>
<cim:Breaker rdf:ID="_TOWN.CB1">
 <cim:IdentifiedObject.name>TOWN.CB1</cim:IdentifiedObject.name>
 <cim:Equipment.EquipmentContainer rdf:resource="#_TOWN.110"/>
</cim:Breaker>
<cim:Terminal rdf:ID="_TOWN.CB1.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_TOWN.CB1"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_TOWN.N0"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:Terminal rdf:ID="_TOWN.CB1.T2">
 <cim:Terminal.ConductingEquipment rdf:resource="#_TOWN.CB1"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_TOWN.N1"/>
 <cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:ACLineSegment rdf:ID="_L1">
 <cim:IdentifiedObject.name>L1</cim:IdentifiedObject.name>
 <cim:ACLineSegment.r>1</cim:ACLineSegment.r>
 <cim:ACLineSegment.x>12.1</cim:ACLineSegment.x>
 <cim:ACLineSegment.bch>0</cim:ACLineSegment.bch>
 <cim:ConductingEquipment.BaseVoltage rdf:resource="#_110kV"/>
 <cim:Equipment.EquipmentContainer rdf:resource="#_NORTH.110"/>
</cim:ACLineSegment>
<cim:Terminal rdf:ID="_L1.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_L1"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_NORTH.N1"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:Terminal rdf:ID="_L1.T2">
 <cim:Terminal.ConductingEquipment rdf:resource="#_L1"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_TOWN.N1"/>
 <cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:ConnectivityNode rdf:ID="_NORTH.N2">
 <cim:IdentifiedObject.name>NORTH.N2</cim:IdentifiedObject.name>
 <cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_NORTH.110"/>
</cim:ConnectivityNode>
<cim:Breaker rdf:ID="_NORTH.CB2">
 <cim:IdentifiedObject.name>NORTH.CB2</cim:IdentifiedObject.name>
 <cim:Equipment.EquipmentContainer rdf:resource="#_NORTH.110"/>
</cim:Breaker>
<cim:Terminal rdf:ID="_NORTH.CB2.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_NORTH.CB2"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_NORTH.N0"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:Terminal rdf:ID="_NORTH.CB2.T2">
 <cim:Terminal.ConductingEquipment rdf:resource="#_NORTH.CB2"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_NORTH.N2"/>
 <cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:ConnectivityNode rdf:ID="_TOWN.N2">
 <cim:IdentifiedObject.name>TOWN.N2</cim:IdentifiedObject.name>
 <cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_TOWN.110"/>
</cim:ConnectivityNode>
<cim:Breaker rdf:ID="_TOWN.CB2">
 <cim:IdentifiedObject.name>TOWN.CB2</cim:IdentifiedObject.name>
 <cim:Equipment.EquipmentContainer rdf:resource="#_TOWN.110"/>
</cim:Breaker>
<cim:Terminal rdf:ID="_TOWN.CB2.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_TOWN.CB2"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_TOWN.N0"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:Terminal rdf:ID="_TOWN.CB2.T2">
 <cim:Terminal.ConductingEquipment rdf:resource="#_TOWN.CB2"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_TOWN.N2"/>
 <cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:ACLineSegment rdf:ID="_L2">
 <cim:IdentifiedObject.name>L2</cim:IdentifiedObject.name>
 <cim:ACLineSegment.r>1</cim:ACLineSegment.r>
 <cim:ACLineSegment.x>12.1</cim:ACLineSegment.x>
 <cim:ACLineSegment.bch>0</cim:ACLineSegment.bch>
 <cim:ConductingEquipment.BaseVoltage rdf:resource="#_110kV"/>
 <cim:Equipment.EquipmentContainer rdf:resource="#_NORTH.110"/>
</cim:ACLineSegment>
<cim:Terminal rdf:ID="_L2.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_L2"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_NORTH.N2"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:Terminal rdf:ID="_L2.T2">
 <cim:Terminal.ConductingEquipment rdf:resource="#_L2"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_TOWN.N2"/>
 <cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:ConnectivityNode rdf:ID="_TOWN.N3">
 <cim:IdentifiedObject.name>TOWN.N3</cim:IdentifiedObject.name>
 <cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_TOWN.110"/>
</cim:ConnectivityNode>
<cim:Breaker rdf:ID="_TOWN.CB3">
 <cim:IdentifiedObject.name>TOWN.CB3</cim:IdentifiedObject.name>
 <cim:Equipment.EquipmentContainer rdf:resource="#_TOWN.110"/>
</cim:Breaker>
<cim:Terminal rdf:ID="_TOWN.CB3.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_TOWN.CB3"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_TOWN.N0"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:Terminal rdf:ID="_TOWN.CB3.T2">
 <cim:Terminal.ConductingEquipment rdf:resource="#_TOWN.CB3"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_TOWN.N3"/>
 <cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:ACLineSegment rdf:ID="_L3">
 <cim:IdentifiedObject.name>L3</cim:IdentifiedObject.name>
 <cim:ACLineSegment.r>1</cim:ACLineSegment.r>
 <cim:ACLineSegment.x>12.1</cim:ACLineSegment.x>
 <cim:ACLineSegment.bch>0</cim:ACLineSegment.bch>
 <cim:ConductingEquipment.BaseVoltage rdf:resource="#_110kV"/>
 <cim:Equipment.EquipmentContainer rdf:resource="#_TOWN.110"/>
</cim:ACLineSegment>
<cim:Terminal rdf:ID="_L3.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_L3"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_TOWN.N3"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:Terminal rdf:ID="_L3.T2">
 <cim:Terminal.ConductingEquipment rdf:resource="#_L3"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_QUARRY.N0"/>
 <cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:ConnectivityNode rdf:ID="_TOWN.N4">
 <cim:IdentifiedObject.name>TOWN.N4</cim:IdentifiedObject.name>
 <cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_TOWN.110"/>
</cim:ConnectivityNode>
<cim:Breaker rdf:ID="_TOWN.CB4">
 <cim:IdentifiedObject.name>TOWN.CB4</cim:IdentifiedObject.name>
 <cim:Equipment.EquipmentContainer rdf:resource="#_TOWN.110"/>
</cim:Breaker>
<cim:Terminal rdf:ID="_TOWN.CB4.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_TOWN.CB4"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_TOWN.N0"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:Terminal rdf:ID="_TOWN.CB4.T2">
 <cim:Terminal.ConductingEquipment rdf:resource="#_TOWN.CB4"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_TOWN.N4"/>
 <cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:EnergyConsumer rdf:ID="_TOWN.HOMES">
 <cim:IdentifiedObject.name>TOWN.HOMES</cim:IdentifiedObject.name>
 <cim:Equipment.EquipmentContainer rdf:resource="#_TOWN.110"/>
</cim:EnergyConsumer>
<cim:Terminal rdf:ID="_TOWN.HOMES.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_TOWN.HOMES"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_TOWN.N4"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:EnergyConsumer rdf:ID="_TOWN.MILL">
 <cim:IdentifiedObject.name>TOWN.MILL</cim:IdentifiedObject.name>
 <cim:Equipment.EquipmentContainer rdf:resource="#_TOWN.110"/>
</cim:EnergyConsumer>
<cim:Terminal rdf:ID="_TOWN.MILL.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_TOWN.MILL"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_TOWN.N4"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
<cim:EnergyConsumer rdf:ID="_QUARRY.LOAD">
 <cim:IdentifiedObject.name>QUARRY.LOAD</cim:IdentifiedObject.name>
 <cim:Equipment.EquipmentContainer rdf:resource="#_QUARRY.110"/>
</cim:EnergyConsumer>
<cim:Terminal rdf:ID="_QUARRY.LOAD.T1">
 <cim:Terminal.ConductingEquipment rdf:resource="#_QUARRY.LOAD"/>
 <cim:Terminal.ConnectivityNode rdf:resource="#_QUARRY.N0"/>
 <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
</cim:Terminal>
</rdf:RDF>
