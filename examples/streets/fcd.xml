<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-24T09:58:49.096609+00:00 by Eclipse SUMO sumo 1.29.0
<sumoConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/sumoConfiguration.xsd">

    <input>
        <net-file value="net.xml"/>
        <route-files value="cars.xml,walkers.xml"/>
    </input>

    <output>
        <fcd-output value="fcd.xml"/>
        <fcd-output.attributes value="x,y"/>
    </output>

    <time>
        <end value="31"/>
    </time>

    <report>
        <xml-validation value="never"/>
        <no-step-log value="true"/>
    </report>

</sumoConfiguration>
-->

<fcd-export xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/fcd_file.xsd">
    <timestep time="0.00">
        <vehicle id="car-0" x="-1.60" y="189.70"/>
        <person id="walker-0" x="92.80" y="203.52"/>
    </timestep>
    <timestep time="1.00">
        <vehicle id="car-0" x="-1.60" y="175.05"/>
        <person id="walker-0" x="103.52" y="191.65"/>
        <person id="walker-1" x="192.80" y="103.52"/>
    </timestep>
    <timestep time="2.00">
        <vehicle id="car-0" x="-1.60" y="161.30"/>
        <person id="walker-0" x="103.52" y="190.44"/>
        <person id="walker-2" x="194.80" y="3.52"/>
        <person id="walker-1" x="204.80" y="108.69"/>
    </timestep>
    <timestep time="3.00">
        <vehicle id="car-0" x="-1.60" y="147.63"/>
        <person id="walker-3" x="3.52" y="5.20"/>
        <person id="walker-0" x="103.52" y="189.21"/>
        <person id="walker-2" x="204.80" y="6.49"/>
        <person id="walker-1" x="204.80" y="110.05"/>
    </timestep>
    <timestep time="4.00">
        <vehicle id="car-0" x="-1.60" y="132.98"/>
        <vehicle id="car-1" x="101.60" y="12.30"/>
        <person id="walker-3" x="6.26" y="-4.80"/>
        <person id="walker-0" x="103.52" y="188.01"/>
        <person id="walker-2" x="204.80" y="7.60"/>
        <person id="walker-1" x="204.80" y="111.48"/>
    </timestep>
    <timestep time="5.00">
        <vehicle id="car-0" x="-1.60" y="119.78"/>
        <vehicle id="car-1" x="101.60" y="24.04"/>
        <person id="walker-3" x="7.45" y="-4.80"/>
        <person id="walker-0" x="103.52" y="186.73"/>
        <person id="walker-2" x="204.80" y="8.73"/>
        <person id="walker-1" x="204.80" y="112.84"/>
    </timestep>
    <timestep time="6.00">
        <vehicle id="car-0" x="-1.60" y="110.48"/>
        <vehicle id="car-1" x="101.60" y="36.13"/>
        <person id="walker-3" x="8.50" y="-4.80"/>
        <person id="walker-0" x="103.52" y="185.58"/>
        <person id="walker-2" x="204.80" y="9.96"/>
        <person id="walker-1" x="204.80" y="114.32"/>
    </timestep>
    <timestep time="7.00">
        <vehicle id="car-0" x="-1.34" y="105.36"/>
        <vehicle id="car-1" x="101.60" y="48.53"/>
        <vehicle id="car-2" x="98.40" y="187.70"/>
        <person id="walker-3" x="9.62" y="-4.80"/>
        <person id="walker-0" x="103.52" y="184.32"/>
        <person id="walker-2" x="204.80" y="11.09"/>
        <person id="walker-1" x="204.80" y="115.81"/>
    </timestep>
    <timestep time="8.00">
        <vehicle id="car-0" x="2.52" y="99.45"/>
        <vehicle id="car-1" x="101.60" y="60.87"/>
        <vehicle id="car-2" x="98.40" y="173.43"/>
        <person id="walker-3" x="10.73" y="-4.80"/>
        <person id="walker-0" x="103.52" y="183.15"/>
        <person id="walker-2" x="204.80" y="12.22"/>
        <person id="walker-1" x="204.80" y="117.04"/>
    </timestep>
    <timestep time="9.00">
        <vehicle id="car-0" x="9.66" y="98.40"/>
        <vehicle id="car-1" x="101.60" y="73.77"/>
        <vehicle id="car-2" x="98.40" y="159.20"/>
        <person id="walker-3" x="11.71" y="-4.80"/>
        <person id="walker-0" x="103.52" y="181.81"/>
        <person id="walker-2" x="204.80" y="13.42"/>
        <person id="walker-1" x="204.80" y="118.38"/>
    </timestep>
    <timestep time="10.00">
        <vehicle id="car-0" x="19.48" y="98.40"/>
        <vehicle id="car-1" x="101.60" y="85.75"/>
        <vehicle id="car-2" x="98.40" y="145.50"/>
        <person id="walker-3" x="12.90" y="-4.80"/>
        <person id="walker-0" x="103.52" y="180.45"/>
        <person id="walker-2" x="204.80" y="14.65"/>
        <person id="walker-1" x="204.80" y="119.65"/>
    </timestep>
    <timestep time="11.00">
        <vehicle id="car-0" x="31.42" y="98.40"/>
        <vehicle id="car-1" x="101.60" y="98.40"/>
        <vehicle id="car-2" x="98.40" y="131.60"/>
        <vehicle id="car-3" x="1.60" y="10.30"/>
        <person id="walker-3" x="13.86" y="-4.80"/>
        <person id="walker-0" x="103.52" y="179.14"/>
        <person id="walker-2" x="204.80" y="15.94"/>
        <person id="walker-1" x="204.80" y="120.95"/>
    </timestep>
    <timestep time="12.00">
        <vehicle id="car-0" x="44.69" y="98.40"/>
        <vehicle id="car-1" x="101.60" y="111.30"/>
        <vehicle id="car-2" x="98.40" y="117.49"/>
        <vehicle id="car-3" x="1.60" y="20.96"/>
        <person id="walker-3" x="15.02" y="-4.80"/>
        <person id="walker-0" x="103.52" y="178.01"/>
        <person id="walker-2" x="204.80" y="17.21"/>
        <person id="walker-1" x="204.80" y="122.33"/>
    </timestep>
    <timestep time="13.00">
        <vehicle id="car-0" x="58.44" y="98.40"/>
        <vehicle id="car-1" x="101.60" y="123.46"/>
        <vehicle id="car-2" x="98.40" y="107.79"/>
        <vehicle id="car-3" x="1.60" y="32.09"/>
        <person id="walker-3" x="16.15" y="-4.80"/>
        <person id="walker-0" x="103.52" y="176.76"/>
        <person id="walker-2" x="204.80" y="18.46"/>
        <person id="walker-1" x="204.80" y="123.78"/>
    </timestep>
    <timestep time="14.00">
        <vehicle id="car-0" x="71.93" y="98.40"/>
        <vehicle id="car-1" x="101.60" y="135.40"/>
        <vehicle id="car-2" x="95.84" y="102.30"/>
        <vehicle id="car-3" x="1.60" y="42.49"/>
        <vehicle id="car-4" x="10.30" y="198.40"/>
        <person id="walker-3" x="17.28" y="-4.80"/>
        <person id="walker-0" x="103.52" y="175.55"/>
        <person id="walker-2" x="204.80" y="19.55"/>
        <person id="walker-1" x="204.80" y="125.26"/>
    </timestep>
    <timestep time="15.00">
        <vehicle id="car-0" x="82.86" y="98.40"/>
        <vehicle id="car-1" x="101.60" y="148.42"/>
        <vehicle id="car-2" x="89.86" y="101.60"/>
        <vehicle id="car-3" x="1.60" y="52.85"/>
        <vehicle id="car-4" x="24.02" y="198.40"/>
        <person id="walker-3" x="18.30" y="-4.80"/>
        <person id="walker-0" x="103.52" y="174.41"/>
        <person id="walker-2" x="204.80" y="20.69"/>
        <person id="walker-1" x="204.80" y="126.55"/>
    </timestep>
    <timestep time="16.00">
        <vehicle id="car-0" x="89.56" y="98.40"/>
        <vehicle id="car-1" x="101.60" y="161.25"/>
        <vehicle id="car-2" x="81.58" y="101.60"/>
        <vehicle id="car-3" x="1.60" y="64.36"/>
        <vehicle id="car-4" x="37.91" y="198.40"/>
        <person id="walker-3" x="19.26" y="-4.80"/>
        <person id="walker-0" x="103.52" y="173.17"/>
        <person id="walker-2" x="204.80" y="21.92"/>
        <person id="walker-1" x="204.80" y="127.91"/>
    </timestep>
    <timestep time="17.00">
        <vehicle id="car-0" x="97.60" y="98.40"/>
        <vehicle id="car-1" x="101.60" y="173.98"/>
        <vehicle id="car-2" x="70.86" y="101.60"/>
        <vehicle id="car-3" x="1.60" y="75.83"/>
        <vehicle id="car-4" x="51.56" y="198.40"/>
        <person id="walker-3" x="20.41" y="-4.80"/>
        <person id="walker-0" x="103.52" y="171.94"/>
        <person id="walker-2" x="204.80" y="22.97"/>
        <person id="walker-1" x="204.80" y="129.36"/>
    </timestep>
    <timestep time="18.00">
        <vehicle id="car-0" x="106.96" y="98.40"/>
        <vehicle id="car-1" x="101.60" y="184.54"/>
        <vehicle id="car-2" x="57.96" y="101.60"/>
        <vehicle id="car-3" x="1.60" y="85.40"/>
        <vehicle id="car-4" x="65.38" y="198.40"/>
        <vehicle id="car-5" x="198.40" y="189.70"/>
        <person id="walker-3" x="21.56" y="-4.80"/>
        <person id="walker-0" x="103.52" y="170.69"/>
        <person id="walker-2" x="204.80" y="24.27"/>
        <person id="walker-1" x="204.80" y="130.78"/>
    </timestep>
    <timestep time="19.00">
        <vehicle id="car-0" x="118.19" y="98.40"/>
        <vehicle id="car-1" x="101.60" y="190.59"/>
        <vehicle id="car-2" x="44.85" y="101.60"/>
        <vehicle id="car-3" x="1.60" y="91.85"/>
        <vehicle id="car-4" x="78.60" y="198.40"/>
        <vehicle id="car-5" x="198.40" y="178.02"/>
        <person id="walker-3" x="22.53" y="-4.80"/>
        <person id="walker-0" x="103.52" y="169.57"/>
        <person id="walker-2" x="204.80" y="25.55"/>
        <person id="walker-1" x="204.80" y="132.23"/>
    </timestep>
    <timestep time="20.00">
        <vehicle id="car-0" x="130.95" y="98.40"/>
        <vehicle id="car-1" x="100.65" y="197.31"/>
        <vehicle id="car-2" x="31.75" y="101.60"/>
        <vehicle id="car-3" x="2.77" y="96.61"/>
        <vehicle id="car-4" x="87.80" y="198.40"/>
        <vehicle id="car-5" x="198.40" y="166.62"/>
        <person id="walker-3" x="23.65" y="-4.80"/>
        <person id="walker-0" x="103.52" y="168.33"/>
        <person id="walker-2" x="204.80" y="26.77"/>
        <person id="walker-1" x="204.80" y="133.71"/>
    </timestep>
    <timestep time="21.00">
        <vehicle id="car-0" x="145.13" y="98.40"/>
        <vehicle id="car-1" x="95.30" y="201.24"/>
        <vehicle id="car-2" x="19.65" y="101.60"/>
        <vehicle id="car-3" x="7.03" y="98.38"/>
        <vehicle id="car-4" x="92.49" y="198.40"/>
        <vehicle id="car-5" x="198.40" y="155.58"/>
        <person id="walker-3" x="24.79" y="-4.80"/>
        <person id="walker-0" x="103.52" y="166.94"/>
        <person id="walker-2" x="204.80" y="28.02"/>
        <person id="walker-1" x="204.80" y="135.19"/>
    </timestep>
    <timestep time="22.00">
        <vehicle id="car-0" x="159.21" y="98.40"/>
        <vehicle id="car-1" x="88.80" y="201.60"/>
        <vehicle id="car-2" x="11.63" y="101.60"/>
        <vehicle id="car-3" x="11.33" y="98.40"/>
        <vehicle id="car-4" x="93.91" y="199.14"/>
        <vehicle id="car-5" x="198.40" y="143.37"/>
        <person id="walker-3" x="25.81" y="-4.80"/>
        <person id="walker-0" x="103.52" y="165.60"/>
        <person id="walker-2" x="204.80" y="29.23"/>
        <person id="walker-1" x="204.80" y="136.61"/>
    </timestep>
    <timestep time="23.00">
        <vehicle id="car-0" x="173.38" y="98.40"/>
        <vehicle id="car-1" x="80.30" y="201.60"/>
        <vehicle id="car-2" x="3.92" y="101.13"/>
        <vehicle id="car-3" x="17.39" y="98.40"/>
        <vehicle id="car-4" x="93.92" y="199.14"/>
        <vehicle id="car-5" x="198.40" y="131.59"/>
        <person id="walker-3" x="26.84" y="-4.80"/>
        <person id="walker-0" x="103.52" y="164.31"/>
        <person id="walker-2" x="204.80" y="30.42"/>
        <person id="walker-1" x="204.80" y="137.93"/>
    </timestep>
    <timestep time="24.00">
        <vehicle id="car-0" x="187.20" y="98.40"/>
        <vehicle id="car-1" x="69.59" y="201.60"/>
        <vehicle id="car-2" x="-1.16" y="95.89"/>
        <vehicle id="car-3" x="25.58" y="98.40"/>
        <vehicle id="car-4" x="93.99" y="200.81"/>
        <vehicle id="car-5" x="198.40" y="120.37"/>
        <person id="walker-3" x="27.90" y="-4.80"/>
        <person id="walker-0" x="103.52" y="163.02"/>
        <person id="walker-2" x="204.80" y="31.51"/>
        <person id="walker-1" x="204.80" y="139.26"/>
    </timestep>
    <timestep time="25.00">
        <vehicle id="car-1" x="57.83" y="201.60"/>
        <vehicle id="car-2" x="-1.60" y="87.84"/>
        <vehicle id="car-3" x="35.08" y="98.40"/>
        <vehicle id="car-4" x="91.27" y="201.60"/>
        <vehicle id="car-5" x="198.40" y="110.84"/>
        <person id="walker-3" x="29.01" y="-4.80"/>
        <person id="walker-0" x="103.52" y="161.70"/>
        <person id="walker-2" x="204.80" y="32.56"/>
        <person id="walker-1" x="204.80" y="140.75"/>
    </timestep>
    <timestep time="26.00">
        <vehicle id="car-1" x="45.58" y="201.60"/>
        <vehicle id="car-2" x="-1.60" y="78.39"/>
        <vehicle id="car-3" x="45.57" y="98.40"/>
        <vehicle id="car-4" x="86.86" y="201.60"/>
        <vehicle id="car-5" x="198.18" y="105.64"/>
        <person id="walker-3" x="30.17" y="-4.80"/>
        <person id="walker-0" x="103.52" y="160.56"/>
        <person id="walker-2" x="204.80" y="33.63"/>
        <person id="walker-1" x="204.80" y="142.07"/>
    </timestep>
    <timestep time="27.00">
        <vehicle id="car-1" x="32.99" y="201.60"/>
        <vehicle id="car-2" x="-1.60" y="66.42"/>
        <vehicle id="car-3" x="55.96" y="98.40"/>
        <vehicle id="car-4" x="79.99" y="201.60"/>
        <vehicle id="car-5" x="195.30" y="101.98"/>
        <person id="walker-3" x="31.25" y="-4.80"/>
        <person id="walker-0" x="103.52" y="159.28"/>
        <person id="walker-2" x="204.80" y="34.83"/>
        <person id="walker-1" x="204.80" y="143.36"/>
    </timestep>
    <timestep time="28.00">
        <vehicle id="car-1" x="21.04" y="201.60"/>
        <vehicle id="car-2" x="-1.60" y="52.36"/>
        <vehicle id="car-3" x="66.67" y="98.40"/>
        <vehicle id="car-4" x="70.87" y="201.60"/>
        <vehicle id="car-5" x="189.95" y="101.60"/>
        <person id="walker-3" x="32.23" y="-4.80"/>
        <person id="walker-0" x="103.52" y="157.96"/>
        <person id="walker-2" x="204.80" y="35.98"/>
        <person id="walker-1" x="204.80" y="144.57"/>
    </timestep>
    <timestep time="29.00">
        <vehicle id="car-1" x="8.35" y="201.60"/>
        <vehicle id="car-2" x="-1.60" y="38.44"/>
        <vehicle id="car-3" x="77.59" y="98.40"/>
        <vehicle id="car-4" x="59.84" y="201.60"/>
        <vehicle id="car-5" x="182.02" y="101.60"/>
        <person id="walker-3" x="33.32" y="-4.80"/>
        <person id="walker-0" x="103.52" y="156.59"/>
        <person id="walker-2" x="204.80" y="37.19"/>
        <person id="walker-1" x="204.80" y="145.87"/>
    </timestep>
    <timestep time="30.00">
        <vehicle id="car-2" x="-1.60" y="25.36"/>
        <vehicle id="car-3" x="87.11" y="98.40"/>
        <vehicle id="car-4" x="46.87" y="201.60"/>
        <vehicle id="car-5" x="171.87" y="101.60"/>
        <person id="walker-3" x="34.40" y="-4.80"/>
        <person id="walker-0" x="103.52" y="155.26"/>
        <person id="walker-2" x="204.80" y="38.32"/>
        <person id="walker-1" x="204.80" y="147.13"/>
    </timestep>
</fcd-export>
